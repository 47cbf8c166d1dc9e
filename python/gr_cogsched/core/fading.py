"""Fading laws, each held as a table of quantiles that the solver integrates and the simulator draws from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from ..errors import InputError
from . import checks
from .arrays import Floats
from .compilation import kernel

# The quantiles are evenly spaced in log-odds, which resolves both tails down to 1e-13.
_REACH, _POINTS = 30.0, 4097
_LOG_ODDS = np.linspace(-_REACH, _REACH, _POINTS)
LAWS = ("rayleigh", "rician", "nakagami", "samples", "none")
_OWN_PARAMETER = {"k_factor": "rician", "m": "nakagami", "samples": "samples"}

# The range of powers, in units of the noise, and of gains. It holds 60 dBm in 1 kHz, and a path loss of 200 dB.
LEAST_LEVEL, MOST_LEVEL = 1e-21, 1e21
_MOST_PLAIN_POWER, _GUESSED_SNR = 1e6, 10.0


@dataclass(frozen=True, kw_only=True)
class Fading:
    """The law of a channel's power gain (gamma in the thesis), which holds for a slot.

    "rician" takes `k_factor` (direct over scattered power, linear), "nakagami" takes `m`, and "samples" takes
    measured power gains. With "none" the gain stays at its mean. `mean` defaults to 1, or to the mean of the samples.
    """

    law: str = "rayleigh"
    mean: float | None = None
    k_factor: float | None = None
    m: float | None = None
    samples: Sequence[float] | None = None

    def __post_init__(self) -> None:
        checks.choice("law", self.law, LAWS)
        for name, law in _OWN_PARAMETER.items():
            if getattr(self, name) is None and law == self.law:
                raise InputError(f"law {law} needs {name}. Add it.")
            if getattr(self, name) is not None and law != self.law:
                raise InputError(f"{name} belongs to law {law}, not {self.law}. Change the law, or remove {name}.")
        if self.k_factor is not None:
            checks.number("k_factor", self.k_factor, 0, 1e4)
        if self.m is not None:
            checks.number("m", self.m, 0.5, 1e4)
        if self.samples is not None:
            object.__setattr__(self, "samples", checks.numbers("samples", self.samples, 0, MOST_LEVEL))
            if max(self.samples) < LEAST_LEVEL:
                raise InputError("samples are all 0. Give power gains, not decibels.")
        if self.mean is not None:
            checks.number("mean", self.mean, LEAST_LEVEL, MOST_LEVEL)


def guessed_gain(power: float) -> float:
    """Returns a first guess at a mean gain that is to be learnt. A very high power implies a path with loss."""
    return 1.0 if power <= _MOST_PLAIN_POWER else _GUESSED_SNR / power


def mean_gain(fading: Fading) -> float:
    return fading.mean or (1.0 if fading.samples is None else float(np.mean(fading.samples)))


def unit_mean(fading: Fading) -> Fading:
    return fading if fading.mean is None and fading.samples is None else replace(fading, mean=1.0)


def log_quantiles(fading: Fading) -> Floats:
    """Returns ln of the gain at each tabulated probability. The values are strictly increasing."""
    samples = (1.0,) if fading.law == "none" else fading.samples
    return _unit_log_quantiles(fading.k_factor, fading.m, samples) + math.log(mean_gain(fading))


def gains_at(fading: Fading, probabilities: Floats) -> Floats:
    """Does what `gain_at` does, for an array of probabilities."""
    return np.exp(np.interp(special.logit(probabilities), _LOG_ODDS, log_quantiles(fading)))


def rank_points(count: int) -> tuple[Floats, Floats]:
    """Returns a few cumulative probabilities that stand for a law, and the share that each stands for.

    They crowd at both ends: the best gains decide throughput, and the worst ones whether anything is sent.
    """
    edges = (1 - np.cos(np.linspace(0, math.pi, count + 1))) / 2
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def chances_above(fading: Fading, gains: Floats) -> Floats:
    if fading.law == "rayleigh":
        return np.exp(-gains / mean_gain(fading))
    return np.interp(np.log(np.maximum(gains, 1e-300)), log_quantiles(fading), survival(), 1.0, 0.0)


@lru_cache(maxsize=512)
def _unit_log_quantiles(k_factor: float | None, m: float | None, samples: Sequence[float] | None) -> Floats:
    below, above = special.expit(_LOG_ODDS), special.expit(-_LOG_ODDS)
    if k_factor:
        from scipy.stats import ncx2

        law = ncx2(2, 2 * k_factor, scale=1 / (2 + 2 * k_factor))
        gains = np.concatenate([law.ppf(below[_LOG_ODDS < 0]), law.isf(above[_LOG_ODDS >= 0])])
    elif m:
        gains = np.where(_LOG_ODDS < 0, special.gammaincinv(m, below), special.gammainccinv(m, above)) / m
    elif samples:
        ordered = np.sort(samples) / np.mean(samples)
        gains = np.maximum(ordered[np.minimum(below * len(ordered), len(ordered) - 1).astype(int)], 1e-12)
    else:
        gains = np.logaddexp(0, _LOG_ODDS)
    # A slight ramp separates equal gains, so that a threshold can take some of them and a limit can be met exactly.
    return np.log(np.maximum.accumulate(gains)) + (1e-5 * _LOG_ODDS if samples else 0)


def survival(best_of: int = 1) -> Floats:
    """Returns the probability that the best of `best_of` draws exceeds each quantile."""
    return -np.expm1(best_of * special.log_expit(_LOG_ODDS))


@kernel
def gain_at(quantiles: Floats, probability: float) -> float:
    """Returns the gain whose cumulative probability is `probability`. A uniform one gives a random draw of the gain."""
    log_odds = min(max(math.log(probability / (1 - probability)), -_REACH), _REACH - 1e-9)
    position = (log_odds + _REACH) * (_POINTS - 1) / (2 * _REACH)
    below = int(position)
    return math.exp(quantiles[below] + (position - below) * (quantiles[below + 1] - quantiles[below]))
