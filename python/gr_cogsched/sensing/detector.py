"""The energy detector, which decides whether a window of N samples holds a signal (busy) or only noise (free).

The statistic is the window's mean power without the receiver's DC offset, in units of the noise floor:

    z = mean(|x - dc|^2) / floor

For white Gaussian noise, z has a gamma distribution with shape N and mean 1. The threshold is the point that this
exceeds with the false-alarm probability pfa. With Q, the regularised upper incomplete gamma function,

    z_th = Q^-1(N, pfa) / N

and a window is busy if z > z_th. If the floor is unknown, or a sample is NaN, the window is busy too.

This file takes the floor as given. `live_detector.py` learns it from a stream, and `offline/` from a recording.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from ..core import checks
from ..core.arrays import Flags, Floats, Phasors, Records
from ..core.compilation import inlined, kernel
from .dc_tracking import DC_FIELDS, end_burst, is_dc_shift, note_busy_window, start_dc_tracking, track_dc
from .floor.noise import LEAST_POWER, Noise
from .floor.watch import WATCH_FIELDS, doubts_floor, note_free_window, start_watch

_LOW_TAIL = 1e-7  # the probability that noise alone gives a statistic under `low`

_FIELDS = [
    ("floor", "f8"),  # the mean energy of a window of noise, or 0 while that is unknown
    ("limit", "f8"),  # the threshold as an energy: z_th times the floor
    ("low", "f8"),  # a statistic that noise at the floor does not fall below
    ("busy_run", "i8"),  # busy windows in a row, up to the latest
]
STATE = np.dtype([*_FIELDS, *DC_FIELDS, *WATCH_FIELDS])


@inlined
def window_energy(state: Any, mean: complex, variance: float) -> float:
    """Returns mean(|x - dc|^2), from the window's mean and variance. `dc_weight` is 1 unless the DC offset wanders."""
    offset = mean - state.dc
    return variance + state.dc_weight * (offset.real**2 + offset.imag**2)


def threshold(pfa: float, window: int, spread: float = 1.0, skew: float = 1.0) -> float:
    """Returns z_th, the statistic that noise alone exceeds with probability `pfa` in a window of `window` samples.

    With `spread` and `skew` at 1, this is Q^-1(N, pfa) / N. For coloured or impulsive noise they scale the second and
    third cumulants of z, and z is taken to be the shifted gamma variable that has those cumulants.
    """
    shape = window * spread**3 / skew**2
    scale = skew / (spread * window)
    return float(1 + scale * (special.gammainccinv(shape, pfa) - shape))


def energy_threshold(noise: Noise, pfa: float, window: int) -> float:
    """Returns the threshold for this noise, as an energy relative to full scale."""
    # A level that sits between two converter steps toggles, with up to step^2 / 2, and is still no signal.
    toggling = noise.step**2 / 2
    return max(noise.power * threshold(pfa, window, noise.spread, noise.skew), toggling, LEAST_POWER)


@kernel
def decide(records: Records, means: Phasors, variances: Floats, gains: Floats, statistic: Floats, busy: Flags) -> int:
    """Fills in `statistic` and `busy` for each window, and returns how many windows it has done.

    It stops early if the floor is being watched and looks wrong. `gains`, unless empty, scale each window's floor.
    """
    state = records[0]
    for row in range(len(means)):
        gain = gains[row] if len(gains) else 1.0
        floor, limit, mean, variance = state.floor * gain, state.limit * gain, means[row], variances[row]

        energy = window_energy(state, mean, variance)
        dc_has_shifted = is_dc_shift(state, mean, variance, energy, floor, limit)
        if dc_has_shifted:
            energy = variance
        is_known = floor > 0 and math.isfinite(energy)
        statistic[row] = energy / floor if is_known else math.inf
        busy[row] = not is_known or energy > limit

        # The rest keeps the DC offset and the floor up to date. Only free windows may move them.
        if busy[row]:
            state.busy_run += 1
            note_busy_window(state, variance, limit)
            continue
        state.busy_run = 0
        end_burst(state)
        if variance == 0 and statistic[row] < state.low:  # zero padding says nothing of either
            continue
        track_dc(state, mean, dc_has_shifted)
        note_free_window(state, statistic[row])
        if doubts_floor(state):
            return row + 1
    return len(means)


def checked_threshold(name: str, decibels: float | None) -> float | None:
    """Checks a threshold that is given in dB above the floor. None means that there is none."""
    if decibels is None:
        return None
    checks.positive(name, decibels)
    return checks.number(name, decibels, 0, 200)


class ThresholdDetector:
    """Holds the energy detector's settings and state, for windows of `window` samples.

    The threshold follows from `pfa`, unless `threshold_db` puts it that far above the floor. The floor is taken to be
    `caution` standard errors lower than its estimate, which trades false alarms for fewer misses. The threshold
    allows for a true floor that is `uncertainty` times higher.
    """

    def __init__(
        self,
        window: int,
        pfa: float,
        remove_dc: bool = True,
        threshold_db: float | None = None,
        caution: float = 0.0,
        uncertainty: float = 1.0,
    ) -> None:
        self.window = checks.whole("window", window, 2, 1 << 20)
        self._pfa, self._caution, self._uncertainty = checks.chance("pfa", pfa), caution, uncertainty
        self.records: Records = np.zeros(1, STATE)  # compiled code takes the state as an array of one record
        self.state = self.records[0]
        start_dc_tracking(self.state, self.window, remove_dc)
        self.noise: Noise | None = None
        self.set_threshold_db(threshold_db)

    def set_pfa(self, pfa: float) -> None:
        self._pfa = checks.chance("pfa", pfa)
        self.set_noise(self.noise)

    def set_threshold_db(self, threshold_db: float | None) -> None:
        self._threshold_db = checked_threshold("threshold_db", threshold_db)
        self.set_noise(self.noise)

    def set_dc(self, dc: complex) -> None:
        self.state["dc"] = dc if self.state["dc_gain"] else 0j

    def set_noise(self, noise: Noise | None) -> None:
        """Sets the floor, and the threshold that follows from it. With None, every window is busy."""
        self.noise, state = noise, self.state
        state["floor"] = state["trend"] = state["lows"] = 0
        if noise is None:
            return
        limit = energy_threshold(noise, self._pfa, self.window) * self._uncertainty
        if self._threshold_db is not None:
            limit = noise.floor * 10 ** (self._threshold_db / 10)
        # The tracked DC offset is a little noisy itself, which raises every window's energy by this factor.
        tracking_noise = 1 + state["dc_gain"] / (2 - state["dc_gain"]) / self.window
        scale = tracking_noise / (1 + self._caution * noise.error)
        state["floor"], state["limit"], state["dc_weight"] = noise.floor * scale, limit * scale, noise.dc_weight
        low = threshold(1 - _LOW_TAIL, self.window, noise.spread, noise.spread**2)
        state["low"] = 0.0 if noise.is_quantised else low
        start_watch(state, noise, self.window, limit / noise.floor, tracking_noise, scale)

    @property
    def threshold(self) -> float:
        """The statistic above which a window is busy."""
        return float(self.state["limit"] / self.state["floor"]) if self.noise else math.inf

    def decide(self, means: Phasors, variances: Floats, gains: Floats, statistic: Floats, busy: Flags) -> int:
        """Calls the function `decide` with this detector's state."""
        return int(decide(self.records, means, variances, gains, statistic, busy))
