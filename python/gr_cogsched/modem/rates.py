"""What each MCS carries and the SNR that it needs, from measured error curves."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Floats, Ints
from .curves import CURVES
from .layout import capacity
from .mcs import MCS_TABLE, checked_mcs

ONE_PERCENT_HAZARD = -math.log(0.99)
_THRESHOLDS_DB, _SLOPES = np.array(CURVES).T


def failure_chance(mcs: int, snr: ArrayLike) -> Floats:
    """Returns the chance that a whole block is lost at each linear `snr`.

    It is 1 - exp(-hazard), where the hazard falls as a power of the SNR.
    """
    threshold, slope = 10 ** (_THRESHOLDS_DB[checked_mcs(mcs)] / 10), _SLOPES[mcs]
    with np.errstate(divide="ignore", over="ignore"):
        return -np.expm1(-ONE_PERCENT_HAZARD * (threshold / np.asarray(snr, float)) ** (10 * slope))


def rate_table(length: int, failure: float = 0.01) -> tuple[Floats, Ints]:
    """Returns, for each MCS, the linear SNR at which a share `failure` of blocks is lost, and a burst's payload bytes.

    The burst is the longest within `length` samples. The SNRs hold for any length.
    """
    decades = math.log10(-math.log1p(-checks.chance("failure", failure)) / ONE_PERCENT_HAZARD)
    sizes = np.array([capacity(mcs, length) for mcs in range(len(MCS_TABLE))], np.int64)
    return 10 ** ((_THRESHOLDS_DB - decades / _SLOPES) / 10), sizes
