"""Checks that a floor which was learnt on the air is not really a primary that is on most of the time.

A strong primary of constant envelope shows in its samples, and is never learnt as noise. Any other looks like noise, so
the floor is trusted only once a second, higher level has been seen, and no lower one.
"""

import math

from ...core.notes import Code
from ..detector import threshold
from ..probabilities import chance_below

_QUIET_SHARE = 0.9  # of the noise's windows, from which the floor is fitted
_MOST_OVERLAP = 2e-3  # of the primary's windows that may fall among those
_PLAIN_SNR = 4.0  # from this SNR up, a constant envelope shows in the samples
_TAIL = 1e-6
_LEAST_HIGHER = 2  # windows clearly above the floor that must have been seen
_MOST_LOWER = 0.002  # the share of windows that may be clearly below it
_MOVED_DB = 1.0  # the counts start again when the floor moves by this much

_CALIBRATE = "Measure it with cogsched calibrate, or set noise_dbfs."
TOO_WEAK = Code.FLOOR_UNLEARNABLE.note(
    "The radio stays silent: the primary is too weak to be told from the noise in one window, so the noise floor "
    f"cannot be learnt safely. {_CALIBRATE} Or raise the detector's samples."
)
NOT_YET = Code.FLOOR_NOT_LEARNT.note(
    "The radio is silent until it has learnt the noise floor, and so far all that it hears might be a primary that "
    f"stays on. {_CALIBRATE}"
)


def can_learn_floor(window: int, primary_snr: float, signal: str) -> bool:
    """Returns whether this primary's windows are far enough above the noise's to be left out of a fit."""
    return float(chance_below(threshold(1 - _QUIET_SHARE, window), window, primary_snr, signal)) <= _MOST_OVERLAP


class FloorTrust:
    def __init__(self, window: int, primary_snr: float, signal: str) -> None:
        self.is_possible = can_learn_floor(window, primary_snr, signal)
        self._needs_contrast = signal != "constant" or primary_snr < _PLAIN_SNR
        self._low, self._high = threshold(1 - _TAIL, window), threshold(_TAIL, window)
        self._floor_dbfs = math.inf
        self._seen = self._higher = self._lower = 0

    def allows(self, statistic: float, floor_dbfs: float | None) -> bool:
        """Counts a window that was judged against this floor, and returns whether the decision may stand."""
        if floor_dbfs is None or not self.is_possible:
            return False
        if abs(floor_dbfs - self._floor_dbfs) > _MOVED_DB:
            self._floor_dbfs, self._seen, self._higher, self._lower = floor_dbfs, 0, 0, 0
        self._seen += 1
        self._higher += self._high < statistic < math.inf
        self._lower += statistic < self._low
        return not self._needs_contrast or (self._higher >= _LEAST_HIGHER and self._lower <= _MOST_LOWER * self._seen)
