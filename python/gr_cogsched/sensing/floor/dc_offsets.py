"""Estimates a receiver's DC offset in each of many windows, and how far it wanders, for a fit of the noise."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Flags, Floats, Phasors
from ..dc_tracking import dc_tracking_gain
from ..windows import Windows, median_of
from .clusters import FEWEST_WINDOWS

_DC_NEIGHBOURS = 15
WORST_WANDER = 30.0  # times the noise: more than that at 0 Hz is a signal


class Offsets(NamedTuple):
    """The DC offset at each window, and how much a departure from it counts."""

    values: Phasors
    weight: float = 1.0  # under 1 where the offset wanders
    left_out: float = 0.0  # the power of the noise that this weight leaves out of a window's energy

    @classmethod
    def of(cls, windows: Windows, is_low: Flags, power: float, remove_dc: bool, window: int) -> "Offsets":
        """Estimates them from the windows whose variance `is_low`, as the mean of a loud one is mostly signal."""
        means = windows.means[is_low]
        if window > windows.length or len(means) < FEWEST_WINDOWS:  # pauses are too brief to follow it in
            return cls(np.full(len(is_low), median_of(means if len(means) else windows.means)))
        running = _running_median(means.real) + 1j * _running_median(means.imag)
        values = running[np.maximum(np.cumsum(is_low) - 1, 0)]
        # `missed` is the power that the detector's DC tracking would leave, also when a few busy windows have halted
        # it. That is allowed to add a quarter of the noise's own scatter to the energy.
        lag, most = round(1 / dc_tracking_gain(window)), len(means) // 4
        missed = max(1.1 * _half_change(means, min(lag, most)), _half_change(means, min(16 * lag, most)))
        allowed = power * max(2.5 / window, 0.25 / window**0.5)
        missed = min(missed, WORST_WANDER * power)
        if not remove_dc or missed <= allowed or len(means) < 4 * FEWEST_WINDOWS:
            return cls(values)
        return cls(values, allowed / missed, (1 - allowed / missed) * _half_change(means, 1))


def _half_change(means: Phasors, lag: int) -> float:
    """Returns half the mean square change over `lag` windows.

    It is estimated from the lower quartile of the changes, which a keyed carrier does not affect.
    """
    return float(np.quantile(np.abs(means[lag:] - means[:-lag]) ** 2, 0.25) / -np.log(0.75) / 2)


def _running_median(values: Floats) -> Floats:
    """As a row of a matrix, since the filter for vectors corrupts the heap in SciPy 1.15.0 to 1.15.2."""
    return ndimage.median_filter(values[None], (1, _DC_NEIGHBOURS), mode="mirror")[0]
