"""Busy or free for each window, at a known floor, with the receiver's DC offset tracked."""

import math
from typing import Any

import numpy as np

from ..core import checks
from ..core.arrays import Flags, Floats, Phasors, Records
from ..core.compilation import kernel
from .floor.dc_offsets import dc_tracking_gain
from .floor.noise import Noise
from .probabilities import mean_below, threshold

_TREND_GAIN = 1 / 64
_TREND_LIMIT = 4.5 * (_TREND_GAIN / 2) ** 0.5  # in standard deviations of one window
_LOW_TAIL = 1e-7
LOW_WINDOWS = 2  # that call for a look at the floor
_SETTLING_SHARE = 0.03  # of a burst's power: the most that a DC shift which it leaves behind may have
_SETTLING_SAMPLES = 8192  # in which that shift must fall by a factor of e, unlike a carrier

STATE = np.dtype(
    [
        ("floor", "f8"),  # the mean energy of noise, or 0 while it is unknown
        ("limit", "f8"),  # the energy above which a window is busy
        ("dc", "c16"),
        ("dc_gain", "f8"),
        ("dc_weight", "f8"),
        ("dc_patience", "i8"),  # windows that are busy only at 0 Hz, before that is taken for the DC offset
        ("dc_run", "i8"),
        ("dc_adoptions", "i8"),
        ("dc_is_stale", "?"),  # the next window that is free but for its mean gives the DC offset
        ("usual_dc", "c16"),  # a recording's, to which the offset may return at any time; NaN on a live stream
        ("settling", "f8"),  # the power of a shift that the last burst may have left in the DC offset
        ("settling_decay", "f8"),
        ("is_stream", "?"),  # each window follows on from the one before
        ("burst_peak", "f8"),  # the largest variance since the last free window
        ("busy_run", "i8"),
        ("free_count", "f8"),  # with free_sum: of the free windows' statistics, since they were last cleared
        ("free_sum", "f8"),
        ("usual", "f8"),  # the mean statistic of a free window
        ("trend", "f8"),  # a running mean of the free windows' statistics, less that
        ("trend_limit", "f8"),
        ("low", "f8"),  # a statistic that noise at the floor does not fall below
        ("lows", "i8"),
        ("is_watching", "?"),  # `decide` stops after a window that casts doubt on the floor
    ]
)


def checked_threshold(name: str, decibels: float | None) -> float | None:
    """A threshold in dB above the floor, or None for none."""
    if decibels is None:
        return None
    checks.positive(name, decibels)
    return checks.number(name, decibels, 0, 200)


class ThresholdDetector:
    """The limit is what noise exceeds with probability `pfa`, or else `threshold_db` above the floor.

    It judges by a floor that is `caution` standard errors under the given one.
    """

    def __init__(
        self, window: int, pfa: float, remove_dc: bool = True, threshold_db: float | None = None, caution: float = 0.0
    ) -> None:
        self.window = checks.whole("window", window, 2, 1 << 20)
        self._pfa, self._caution = checks.chance("pfa", pfa), caution
        self.records: Records = np.zeros(1, STATE)
        self.state = self.records[0]
        self.state["dc_gain"] = dc_tracking_gain(self.window) if remove_dc else 0.0
        self.state["dc_patience"] = 1 << 62
        self.state["usual_dc"], self.state["settling_decay"] = math.nan, math.exp(-self.window / _SETTLING_SAMPLES)
        self.noise: Noise | None = None
        self.set_threshold_db(threshold_db)

    def set_pfa(self, pfa: float) -> None:
        self._pfa = checks.chance("pfa", pfa)
        self.adopt(self.noise)

    def set_threshold_db(self, threshold_db: float | None) -> None:
        self._threshold_db = checked_threshold("threshold_db", threshold_db)
        self.adopt(self.noise)

    def set_dc(self, dc: complex) -> None:
        self.state["dc"] = dc if self.state["dc_gain"] else 0j

    def adopt(self, noise: Noise | None) -> None:
        """With None, every window is busy."""
        self.noise, state = noise, self.state
        state["floor"] = state["trend"] = state["lows"] = 0
        if noise is None:
            return
        tracking_noise = 1 + state["dc_gain"] / (2 - state["dc_gain"]) / self.window
        scale = tracking_noise / (1 + self._caution * noise.error)
        limit = noise.energy_threshold(self._pfa, self.window)
        if self._threshold_db is not None:
            limit = noise.floor * 10 ** (self._threshold_db / 10)
        state["floor"], state["limit"], state["dc_weight"] = noise.floor * scale, limit * scale, noise.dc_weight
        state["usual"] = mean_below(limit / noise.floor, self.window / noise.spread) * tracking_noise / scale
        state["trend_limit"] = _TREND_LIMIT * noise.scatter(self.window)
        state["low"] = threshold(1 - _LOW_TAIL, self.window, noise.spread, noise.spread**2)
        if noise.power < 2 * noise.step**2:  # the converter's steps, and not chance, set these energies
            state["trend_limit"], state["low"] = math.inf, 0.0

    @property
    def threshold(self) -> float:
        """The statistic above which a window is busy."""
        return float(self.state["limit"] / self.state["floor"]) if self.noise else math.inf

    @property
    def doubts_floor(self) -> bool:
        state = self.state
        return bool(
            state["is_watching"] and (state["lows"] >= LOW_WINDOWS or abs(state["trend"]) > state["trend_limit"])
        )

    def decide(self, means: Phasors, variances: Floats, gains: Floats, statistic: Floats, busy: Flags) -> int:
        """Fills in the last two, and returns how far it got. `gains`, unless empty, scale the floor at each window."""
        return int(decide(self.records, means, variances, gains, statistic, busy))


@kernel
def decide(records: Records, means: Phasors, variances: Floats, gains: Floats, statistic: Floats, busy: Flags) -> int:
    state = records[0]
    for row in range(len(means)):
        gain = gains[row] if len(gains) else 1.0
        floor, limit, variance = state.floor * gain, state.limit * gain, variances[row]
        offset = means[row] - state.dc
        energy = variance + state.dc_weight * (offset.real**2 + offset.imag**2)
        state.settling *= state.settling_decay
        is_excused = False
        if variance <= limit < energy and state.dc_gain > 0 and floor > 0:
            is_excused = _is_dc_offset(state, means[row], limit, limit - variance)
            energy = variance if is_excused else energy
        known = floor > 0 and math.isfinite(energy)
        statistic[row] = energy / floor if known else math.inf
        busy[row] = not known or energy > limit
        if busy[row]:
            state.busy_run += 1
            if variance > limit and state.dc_run == 0:
                state.burst_peak = max(state.burst_peak, variance)
            continue
        state.busy_run = state.dc_run = 0
        state.burst_peak = 0.0
        if variance == 0 and statistic[row] < state.low:  # padding says nothing of the floor or of the DC offset
            continue
        state.dc_is_stale = False
        if not is_excused:  # only free windows move it, so a carrier at 0 Hz is not tracked away
            state.dc += state.dc_gain * offset
        state.free_count += 1
        state.free_sum += statistic[row]
        state.trend += _TREND_GAIN * (statistic[row] - state.usual - state.trend)
        state.lows += statistic[row] < state.low
        if state.is_watching and doubts_floor(state):
            return row + 1
    return len(means)


@kernel
def doubts_floor(state: Any) -> bool:
    return bool(state.lows >= LOW_WINDOWS or abs(state.trend) > state.trend_limit)


@kernel
def _is_dc_offset(state: Any, mean: complex, limit: float, room: float) -> bool:
    """For a window that is busy only through its mean, which may add `room` to its energy."""
    shift = abs(mean - state.dc) ** 2
    if state.is_stream and state.dc_run == 0 and max(shift, limit) < _SETTLING_SHARE * state.burst_peak:
        state.settling = 2 * shift  # a strong burst drags a receiver's DC correction along
    state.dc_run += 1
    if state.dc_weight * abs(mean - state.usual_dc) ** 2 <= room:
        state.dc = state.usual_dc
    elif state.dc_is_stale or state.dc_run >= state.dc_patience:
        state.dc_adoptions += not state.dc_is_stale
        state.dc = mean
    else:
        return bool(shift**0.5 <= state.settling**0.5 + (room / state.dc_weight) ** 0.5)
    return True
