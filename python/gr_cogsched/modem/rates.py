"""What each MCS carries and the SNR that it needs, from measured error curves."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Floats, Ints
from .curves import CURVES, LENGTHS
from .layout import MCS_TABLE, capacity, checked_length, checked_mcs

_ONE_PERCENT = -math.log(0.99)


def _curve(mcs: int, length: int) -> tuple[float, float]:
    place, measured = math.log(checked_length(length)), np.array(CURVES[checked_mcs(mcs)])
    threshold_db, slope = (float(np.interp(place, np.log(LENGTHS), column)) for column in measured.T)
    return threshold_db, slope


def failure_chance(mcs: int, length: int, snr: ArrayLike) -> Floats:
    """The chance that a full burst is lost at each linear `snr`.

    It is 1 - exp(-h), where h, the expected count of decoding errors, is a power of the SNR.
    """
    threshold_db, slope = _curve(mcs, length)
    with np.errstate(divide="ignore", over="ignore"):
        return -np.expm1(-_ONE_PERCENT * (10 ** (threshold_db / 10) / np.asarray(snr, float)) ** (10 * slope))


def rate_table(length: int, failure: float = 0.01) -> tuple[Floats, Ints]:
    """For each MCS, the linear SNR at which a full burst is lost with chance `failure`, and its payload bytes."""
    decades = math.log10(-math.log1p(-checks.chance("failure", failure)) / _ONE_PERCENT)
    threshold_db, slope = np.array([_curve(mcs, length) for mcs in range(len(MCS_TABLE))]).T
    sizes = np.array([capacity(mcs, length) for mcs in range(len(MCS_TABLE))], np.int64)
    return 10 ** ((threshold_db - decades / slope) / 10), sizes
