"""Link adaptation: how much more SNR than the rate table says each MCS needs on this path, and which cannot work.

The table is for white noise alone. Interference and a wrong calibration cost more, so a loss raises its MCS's margin,
by steps that double while the losses go on, until a slower MCS is the better buy. Distortion grows with the signal,
and puts a ceiling on the SNR. Where more power has not helped, the rate steps down instead, and climbs again one MCS
at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from .layout import MCS_TABLE
from .planning import MARGIN

_TOP_MCS = len(MCS_TABLE) - 1
_FIRST_STEP_DB, _MOST_DB = 1.0, 64.0
_PULL = 0.3  # of the distance between a received burst's SNR and what its MCS needs
# The share of its margin in dB that an unused MCS loses with each burst, so that it is tried again in time. The more
# often it has failed, the smaller the share.
_FASTEST_DECAY, _SLOWEST_DECAY = 0.1, 0.004
_ABSENT_SNR = 0.05  # the burst never came, as when it was late, which says nothing of its MCS
_ACCIDENT_DB = 4.0  # a lone loss so far short of its SNR was a collision, and says nothing either
_TELLING_CHANGE_DB, _LEAST_RETURN = 1.9, 0.4  # a change in power of this much must move the SNR by that share of it
_MOST_CHASED_DB = 8.0  # of power, for an MCS that seems to be just under the ceiling
_SHORTEST_WAIT, _LONGEST_WAIT, _WAIT_GROWTH = 1.0, 1024.0, 8  # slots before the next faster MCS is tried
_FORGETTING = 0.9  # of an MCS's wait, at each of its bursts that arrives


class _Reading(NamedTuple):
    mcs: int
    aimed_db: float  # the SNR that a burst's power was meant to give
    measured_db: float

    @property
    def ceiling(self) -> float:
        """The SNR that no power would pass, if all that is missing here is distortion."""
        distortion = 10 ** (-self.measured_db / 10) - 10 ** (-self.aimed_db / 10)
        return 1 / distortion if distortion > 0 else math.inf


class RateControl:
    """One link's `margins`, which are power ratios by MCS, and infinite above the fastest that works.

    It changes them in place.
    """

    def __init__(self, margins: Floats | None = None) -> None:
        self.margins = np.ones(len(MCS_TABLE)) if margins is None else margins
        self.is_backing_off = False
        self._margins_db = np.zeros(len(MCS_TABLE))
        self._steps_db = np.full(len(MCS_TABLE), _FIRST_STEP_DB)
        self._was_decoded = False  # the last burst
        self._first_loss: _Reading | None = None  # of those in a row
        self._fastest, self._waited = _TOP_MCS, 0  # the MCS that may be used, and the slots since that was set
        self._waits = [_SHORTEST_WAIT] * len(MCS_TABLE)  # before each is allowed again

    def report(self, mcs: int, planned_snrs: Floats, measured_snr: float, was_decoded: bool) -> None:
        """Takes a burst's outcome. `planned_snrs` is the rate table that it was sent by, without these margins."""
        if measured_snr < _ABSENT_SNR:
            return
        shortfall_db = 10 * math.log10(planned_snrs[mcs] / MARGIN / measured_snr)
        follows_success, self._was_decoded = self._was_decoded, was_decoded
        if follows_success and not was_decoded and shortfall_db > _ACCIDENT_DB:
            return
        if was_decoded:  # so that accidents, such as collisions, do not add up to a long wait
            self._waits[mcs] = max(_FORGETTING * self._waits[mcs], _SHORTEST_WAIT)
            if not self.is_backing_off and shortfall_db <= 0:
                return
        aimed_db = 10 * math.log10(planned_snrs[mcs]) + self._margins_db[mcs]
        reading, lost = _Reading(mcs, aimed_db, 10 * math.log10(measured_snr)), self._first_loss
        if was_decoded:
            self._first_loss = None
            self._ease(mcs, shortfall_db)
            self._climb(is_promising=mcs == self._fastest < _TOP_MCS and reading.ceiling > planned_snrs[mcs + 1])
            if lost is not None and lost.mcs > mcs and _shows_ceiling(lost, reading, planned_snrs[lost.mcs]):
                self._step_down(lost.mcs, to=mcs)
        elif lost is not None and _shows_ceiling(lost, reading, planned_snrs[mcs]):
            best_snr = 10 ** (max(reading.measured_db, lost.measured_db) / 10)
            self._step_down(mcs, to=min(mcs, int((planned_snrs / MARGIN <= best_snr).sum())) - 1)
        else:
            follows_power = lost is not None and abs(aimed_db - lost.aimed_db) >= _TELLING_CHANGE_DB
            self._back_off(mcs, planned_snrs, shortfall_db, measured_snr if follows_power else math.inf)
            self._first_loss = lost or reading
        self._apply()

    def relax(self) -> None:
        """For a slot with no burst, so that margins which have silenced the link do not last for ever."""
        if self.is_backing_off:
            self._decay()
            self._climb(is_promising=False)
            self._apply()

    def _ease(self, mcs: int, shortfall_db: float) -> None:
        own = max(self._margins_db[mcs] + _PULL * shortfall_db, 0.0)
        self._decay()
        self._margins_db[mcs] = own
        self._margins_db[:mcs] = np.minimum(self._margins_db[:mcs], own)
        self._steps_db[: mcs + 1] = np.maximum(self._steps_db[: mcs + 1] / 2, _FIRST_STEP_DB)

    def _back_off(self, mcs: int, planned_snrs: Floats, shortfall_db: float, trusted_snr: float) -> None:
        step = self._steps_db[mcs]
        self._margins_db[mcs] += min(max(shortfall_db, step), 2 * step)
        # No faster MCS can do with less power. Nor can any that a measured SNR rules out, if that was no accident.
        ruled_out = (np.arange(len(MCS_TABLE)) >= mcs) | (planned_snrs / MARGIN > trusted_snr)
        same_power = self._margins_db[mcs] + 10 * np.log10(planned_snrs[mcs] / np.minimum(planned_snrs, 1e300))
        self._margins_db[ruled_out] = np.clip(np.maximum(self._margins_db, same_power), 0, _MOST_DB)[ruled_out]
        self._steps_db[ruled_out] = np.maximum(self._steps_db[ruled_out], min(2 * step, _MOST_DB))

    def _step_down(self, failed: int, to: int) -> None:
        """The power that was added in vain is taken back."""
        self._fastest, self._waited = max(to, 0), 0
        self._waits[failed] = min(_WAIT_GROWTH * self._waits[failed], _LONGEST_WAIT)
        self._margins_db[:], self._steps_db[:], self._first_loss = 0.0, _FIRST_STEP_DB, None

    def _climb(self, is_promising: bool) -> None:
        self._waited += 1
        if self._fastest < _TOP_MCS:
            wait = self._waits[self._fastest + 1]
            if self._waited >= (wait if is_promising else min(_WAIT_GROWTH**2 * wait, _LONGEST_WAIT)):
                self._fastest, self._waited = self._fastest + 1, 0

    def _decay(self) -> None:
        self._margins_db *= 1 - np.maximum(_FASTEST_DECAY * _FIRST_STEP_DB / self._steps_db, _SLOWEST_DECAY)

    def _apply(self) -> None:
        self._margins_db[self._margins_db < 0.01] = 0
        self.is_backing_off = bool(self._fastest < _TOP_MCS or self._first_loss or self._margins_db.any())
        self.margins[:] = 10 ** (self._margins_db / 10)
        self.margins[self._fastest + 1 :] = math.inf


def _shows_ceiling(first: _Reading, later: _Reading, needed_snr: float) -> bool:
    """Whether the SNR has stopped following the power, short of what is needed."""
    change = later.aimed_db - first.aimed_db
    if abs(change) < _TELLING_CHANGE_DB or (later.measured_db - first.measured_db) / change >= _LEAST_RETURN:
        return False
    return max(first, later, key=lambda reading: reading.aimed_db).ceiling < needed_snr or change > _MOST_CHASED_DB
