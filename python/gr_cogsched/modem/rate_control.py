"""Link adaptation: how much more SNR than the rate table says each MCS needs on this path.

The table is for white noise alone. Distortion, interference and a wrong calibration cost more. Those that grow with
the signal put a ceiling on the SNR, which no power can raise. So a loss raises its MCS's margin, by steps that double
while the losses go on, until a slower MCS is the better buy.
"""

import math

import numpy as np

from ..core.arrays import Floats
from .layout import MCS_TABLE
from .planning import MARGIN

_FIRST_STEP_DB, _MOST_DB = 1.0, 64.0
_PULL = 0.3  # of the distance between a received burst's SNR and what its MCS needs
# The share of its margin in dB that an unused MCS loses with each burst, so that it is tried again in time. The more
# often it has failed, the smaller the share.
_FASTEST_DECAY, _SLOWEST_DECAY = 0.1, 0.004
_ABSENT_SNR = 0.05  # the burst never came, as when it was late, which says nothing of its MCS


class RateControl:
    """One link's `margins`, which are power ratios by MCS. It changes them in place."""

    def __init__(self, margins: Floats | None = None) -> None:
        self.margins = np.ones(len(MCS_TABLE)) if margins is None else margins
        self._margins_db = np.zeros(len(MCS_TABLE))
        self._steps_db = np.full(len(MCS_TABLE), _FIRST_STEP_DB)
        self._lost_last = False
        self.is_backing_off = False

    def report(self, mcs: int, planned_snrs: Floats, measured_snr: float, was_decoded: bool) -> None:
        """Takes a burst's outcome. `planned_snrs` is the rate table that it was sent by, without these margins."""
        if measured_snr < _ABSENT_SNR:
            return
        shortfall_db = 10 * math.log10(planned_snrs[mcs] / MARGIN / measured_snr)
        if not was_decoded:
            self._back_off(mcs, planned_snrs, measured_snr, shortfall_db)
        elif self.is_backing_off or shortfall_db > 0:
            own = max(self._margins_db[mcs] + _PULL * shortfall_db, 0.0)
            self._decay()
            self._margins_db[mcs] = own
            self._margins_db[:mcs] = np.minimum(self._margins_db[:mcs], own)
            self._steps_db[: mcs + 1] = np.maximum(self._steps_db[: mcs + 1] / 2, _FIRST_STEP_DB)
            self._apply()
        self._lost_last = not was_decoded

    def relax(self) -> None:
        """For a slot with no burst, so that margins which have silenced the link do not last for ever."""
        if self.is_backing_off:
            self._decay()
            self._apply()

    def _back_off(self, mcs: int, planned_snrs: Floats, measured_snr: float, shortfall_db: float) -> None:
        step = self._steps_db[mcs]
        self._margins_db[mcs] += min(max(shortfall_db, step), 2 * step)
        # No faster MCS can do with less power. Nor, if this was no accident, can any that the measured SNR rules out.
        ruled_out = (np.arange(len(MCS_TABLE)) >= mcs) | (self._lost_last & (planned_snrs / MARGIN > measured_snr))
        same_power = self._margins_db[mcs] + 10 * np.log10(planned_snrs[mcs] / np.minimum(planned_snrs, 1e300))
        self._margins_db[ruled_out] = np.clip(np.maximum(self._margins_db, same_power), 0, _MOST_DB)[ruled_out]
        self._steps_db[ruled_out] = np.maximum(self._steps_db[ruled_out], min(2 * step, _MOST_DB))
        self._apply()

    def _decay(self) -> None:
        self._margins_db *= 1 - np.maximum(_FASTEST_DECAY * _FIRST_STEP_DB / self._steps_db, _SLOWEST_DECAY)

    def _apply(self) -> None:
        self._margins_db[self._margins_db < 0.01] = 0
        self.is_backing_off = bool(self._margins_db.any())
        self.margins[:] = 10 ** (self._margins_db / 10)
