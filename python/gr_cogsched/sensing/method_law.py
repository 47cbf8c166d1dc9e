"""Finds the law of a detection method's statistic by trying it, and puts it on the energy detector's scale.

Each value of the statistic is mapped to the energy statistic z that noise exceeds equally often. So thresholds, soft
readings and fusion are the same for every method, and only the law under a primary differs. That is taken to be the
gamma law which fits the lower half of the trials, as misses come from there.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..core.arrays import Floats, Samples
from ..core.plugins import Caller
from ..errors import InputError, RunError
from .methods import DetectionMethod, checked_method
from .signals import Signal, primary_samples, white_noise

# The SNRs at which a method is tried. Its law is interpolated between them.
SNRS = np.array([0.0, *(10 ** (decibels / 10) for decibels in (-30, -24, *range(-20, 1, 2), 3, 6, 10, 15, 20, 30))])
LONGEST_WINDOW = 1 << 16

_NOISE_SAMPLES, _NOISE_TRIALS = 1 << 26, (4000, 40_000)  # as many windows as that holds, within this range
_SIGNAL_SAMPLES, _SIGNAL_TRIALS = 1 << 23, (1000, 4000)
_BATCH_SAMPLES = 1 << 19
_TAIL = 0.02  # beyond this share of the trials, a tail is taken to be exponential
_FAR_TAIL = np.geomspace(_TAIL, 1e-20, 60)[1:]


class MethodLaw:
    """Of a method in windows of `window` samples, where the noise floor is at most `uncertainty` times too low."""

    def __init__(self, method: DetectionMethod, window: int, uncertainty: float) -> None:
        if window > LONGEST_WINDOW:
            raise InputError(f"A detection method's window has at most {LONGEST_WINDOW:,} samples. Shorten it.")
        self._caller, self._window, self._uncertainty = Caller("detection method", method), window, uncertainty
        probe = white_noise(np.random.default_rng(0), 8, window)
        self.needs_floor = not np.allclose(self._raw(probe), self._raw(probe * np.float32(4)), 1e-3, 1e-6)
        noise = self._try(0.0, Signal(), uncertainty, _NOISE_SAMPLES, _NOISE_TRIALS)
        if not np.isfinite(noise).all():
            raise InputError(f"{self._caller.title} gives NaN or infinity for plain noise. Return a finite number.")
        self._values, self._scaled = _scale(np.sort(noise), window)
        self._fits: dict[tuple[int, Signal, float], tuple[float, float]] = {}

    def statistics(self, windows: Samples) -> Floats:
        """Returns z for each row, whose noise is thought to have power 1. It is infinite where it cannot be known."""
        is_known, found = np.isfinite(windows).all(axis=1), np.full(len(windows), math.inf)
        if is_known.any():
            found[is_known] = self._on_scale(self._raw(windows[is_known]))
        return found

    def judge(self, windows: Samples, dc: complex, floors: ArrayLike) -> Floats:
        """Does the same for windows as they were received. `floors` are their noise's power, or 0 if it is unknown."""
        windows = windows - np.complex64(dc)
        with np.errstate(all="ignore"):
            powers = np.asarray(floors) if self.needs_floor else np.mean(np.abs(windows) ** 2, axis=1) + 1e-37
            return self.statistics(windows * np.reshape(powers**-0.5, (-1, 1)).astype(np.float32))

    def mean_and_deviation(self, snr: float, signal: Signal, floor: float) -> tuple[float, float]:
        """Returns those of z, where the true noise floor is `floor` times what it is thought to be."""
        floor = floor if self.needs_floor else self._uncertainty
        place = float(np.interp(snr, SNRS, np.arange(len(SNRS))))
        below, share = int(place), place % 1
        low, high = self._fit(below, signal, floor), self._fit(math.ceil(place), signal, floor)
        return low[0] + share * (high[0] - low[0]), low[1] + share * (high[1] - low[1])

    def _raw(self, windows: Samples) -> Floats:
        answers = np.asarray(self._caller.call(self._caller.plugin.statistics, windows))
        if answers.shape != (len(windows),) or answers.dtype.kind not in "fiub":
            first = answers[0] if answers.ndim and len(answers) else answers
            raise RunError(f"{self._caller.title} returned {first!s:.60} for a window. Return one real number.")
        return answers.astype(float)

    def _on_scale(self, values: Floats) -> Floats:
        slope = (self._scaled[-1] - self._scaled[-2]) / (self._values[-1] - self._values[-2])
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = np.interp(values, self._values, self._scaled) + slope * np.maximum(values - self._values[-1], 0)
        return np.where(np.isnan(values), math.inf, np.minimum(scaled, 1e12))

    def _try(self, snr: float, signal: Signal, floor: float, samples: int, trials: tuple[int, int]) -> Floats:
        """Every SNR gets the same draws, so that the law is smooth in it."""
        random, rows = np.random.default_rng(int(snr > 0)), max(_BATCH_SAMPLES // self._window, 1)
        count, found = int(np.clip(samples // self._window, *trials)), []
        for first in range(0, count, rows):
            windows = white_noise(random, min(rows, count - first), self._window)
            if snr:
                windows += primary_samples(random, signal, windows.size).reshape(windows.shape) * np.float32(snr**0.5)
            found.append(self._raw(windows * np.float32(floor**0.5)))
        return np.concatenate(found)

    def _fit(self, place: int, signal: Signal, floor: float) -> tuple[float, float]:
        if place == 0 and floor == self._uncertainty:
            return 1.0, self._window**-0.5
        if (key := (place, signal if place else Signal(), floor)) not in self._fits:
            tried = self._on_scale(self._try(SNRS[place], signal, floor, _SIGNAL_SAMPLES, _SIGNAL_TRIALS))
            self._fits[key] = _gamma_of_lower_half(np.minimum(tried, 1e12))
        return self._fits[key]


_cached_law = lru_cache(maxsize=32)(MethodLaw)


def law_of(method: Any, window: int, uncertainty: float = 1.0) -> MethodLaw | None:
    """Takes a method as a user gives it. Returns None for the energy detector."""
    found = checked_method(method)
    return None if found is None else _cached_law(found, window, uncertainty)


def refuse_threshold_db(law: MethodLaw | None, threshold_db: float | None) -> None:
    if law is not None and threshold_db is not None:
        raise InputError("A threshold in dB is for the energy detector. With another method, give pfa.")


def _scale(noise: Floats, window: int) -> tuple[Floats, Floats]:
    """Returns rising values of the statistic, and the z that noise exceeds as often. `noise` is sorted."""
    exceeded, count = np.linspace(1 - _TAIL, _TAIL, 97), round(_TAIL * len(noise))
    middle, steps = np.quantile(noise, 1 - exceeded), np.log(_TAIL / _FAR_TAIL)
    least = 1e-9 * max(np.abs(noise).max(), 1e-3)  # for a statistic that takes few values
    lower = middle[0] - max(middle[0] - noise[:count].mean(), least) * steps
    upper = middle[-1] + max(noise[-count:].mean() - middle[-1], least) * steps
    scaled = special.gammaincinv(window, _FAR_TAIL[::-1]), special.gammainccinv(window, [*exceeded, *_FAR_TAIL])
    values, firsts = np.unique(np.concatenate([lower[::-1], middle, upper]), return_index=True)
    return values, np.concatenate(scaled)[firsts] / window


def _gamma_of_lower_half(tried: Floats) -> tuple[float, float]:
    """Returns its mean and deviation. The cube root of a gamma variable is nearly normal (Wilson and Hilferty)."""
    roots = np.cbrt(tried)
    median, lowest = np.quantile(roots, [0.5, 0.005])  # the second is taken for the 1% point, as the trials are few
    deviation = max(math.sqrt(2 * np.mean(np.minimum(roots - median, 0) ** 2)), (median - lowest) / 2.326, 1e-4)
    ratio = min(deviation / median, 0.5)
    root_of_spread = (math.sqrt(1 + 4 * ratio**2) - 1) / (2 * ratio)
    mean = (median / (1 - root_of_spread**2)) ** 3
    return float(mean), float(3 * mean * root_of_spread)
