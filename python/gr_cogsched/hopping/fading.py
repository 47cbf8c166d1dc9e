"""Fading laws, each held as a table of quantiles that the solver integrates and the simulator draws from."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from .. import _checks
from .._arrays import Floats
from .._jit import kernel

# The quantiles are evenly spaced in log-odds, which resolves both tails down to 1e-13.
_REACH, _POINTS = 30.0, 4097
_LOG_ODDS = np.linspace(-_REACH, _REACH, _POINTS)
LAWS = ("rayleigh",)


@dataclass(frozen=True, kw_only=True)
class Fading:
    """The law of a channel's power gain (gamma in the thesis), drawn anew in each slot."""

    law: str = "rayleigh"
    mean: float = 1.0

    def __post_init__(self) -> None:
        _checks.choice("law", self.law, LAWS)
        _checks.number("mean", self.mean, 1e-15, 1e15)


@lru_cache(maxsize=512)
def log_quantiles(fading: Fading) -> Floats:
    """ln of the gain at each tabulated probability; strictly increasing."""
    return np.log(fading.mean * np.logaddexp(0, _LOG_ODDS))


def survival(best_of: int = 1) -> Floats:
    """The probability that the best of `best_of` draws exceeds each quantile."""
    return -np.expm1(best_of * special.log_expit(_LOG_ODDS))


@kernel
def gain_at(quantiles: Floats, probability: float) -> float:
    """The gain whose cumulative probability is `probability`: a draw, if that is uniform."""
    log_odds = min(max(math.log(probability / (1 - probability)), -_REACH), _REACH - 1e-9)
    position = (log_odds + _REACH) * (_POINTS - 1) / (2 * _REACH)
    below = int(position)
    return math.exp(quantiles[below] + (position - below) * (quantiles[below + 1] - quantiles[below]))
