"""Link adaptation: how much more SNR than the rate table says each MCS needs on this path, and which cannot work.

The table is for white noise and a gain that is known. A burst falls short of the SNR that it aimed at when the path has
faded since it was measured, or with interference or a wrong calibration. So each burst tells what margin would just
have carried it. From the spread of those, each MCS gets the margin with the most goodput: more would waste power that a
faster MCS could use, and less would lose too many bursts.

Distortion grows with the signal, and puts a ceiling on the SNR. Where more power has not helped, or an MCS works only
now and then, the rate steps down instead. It climbs again one MCS at a time.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats
from .mcs import MCS_TABLE
from .planning import MARGIN

ABSENT_SNR = 0.05  # under this the burst never came, as when it was late, which says nothing of its MCS

_ALL_MCS, _TOP_MCS = np.arange(len(MCS_TABLE)), len(MCS_TABLE) - 1
_STEP_DB = 0.25
_MARGINS_DB = np.arange(0, 30.1, _STEP_DB)  # to choose from. The last stands for one that no power can give.
_MARGINS = np.append(10 ** (_MARGINS_DB[:-1] / 10), math.inf)
_BITS = np.array([mcs.bits * mcs.rate for mcs in MCS_TABLE])
# [mcs, margin]: the share of the rate that is left after paying for a margin, by the slope of Shannon's formula.
_RATE_LEFT = np.exp(-np.outer(math.log2(10) / 10 * (1 - 2**-_BITS) / _BITS, _MARGINS_DB))
# [the margin that a burst needed, margin]: the share of its blocks that arrive. The error curves fall within 1 dB.
_ARRIVING = np.clip(1 + _MARGINS_DB - _MARGINS_DB[:, None], 0, 1)
# [a burst's MCS, mcs]: how much the burst tells of each MCS. A faster one has the same fading, and more distortion.
_KINSHIP = np.triu(np.maximum(0.3 ** np.abs(_ALL_MCS[:, None] - _ALL_MCS), 0.15))
_LEAST_WEIGHT, _MOST_WEIGHT = 1 / 48, 0.5  # of one burst, against all before it
_TRY_WEIGHT = 0.25  # of a loss at an MCS for which no recent burst has had the SNR
_IDLE_WEIGHT = 0.05  # of a slot with no burst, which counts as one that needed no margin
_LOSS_DB = 0.75  # a lost burst was at least this far under its threshold, whatever SNR was measured in it

_RECENT_BURSTS = 24
_TELLING_CHANGE_DB, _LEAST_RETURN = 1.9, 0.4  # a change in power of this much must move the SNR by that share of it
_LARGEST_TRY_DB = 4.0  # of power that is added at once, while it is not known to help
_HEADROOM_DB = 2.0  # by which an SNR must pass an MCS's need, to show that no ceiling is near
_STEP_GAIN = 0.12  # the share that a burst carries more than one of the next slower MCS
_MOST_DEFICIT = 4.0  # bursts
_SHORTEST_WAIT, _LONGEST_WAIT, _WAIT_GROWTH = 1.0, 1024.0, 8  # slots before the next faster MCS is tried
_WAIT_PER_LOSS = 24  # slots, for each further burst that the last try has cost
_FORGETTING = 0.9  # of an MCS's wait, at each of its bursts that arrives


class _Reading(NamedTuple):
    mcs: int
    aimed_db: float  # the SNR that a burst's power was meant to give
    got_db: float  # as measured, and then moved to the side of its MCS's threshold that its fate shows

    @property
    def ceiling_db(self) -> float:
        """The SNR that no power would pass, if all that is missing here is distortion."""
        distortion = 10 ** (-self.got_db / 10) - 10 ** (-self.aimed_db / 10)
        return -_decibels(distortion) if distortion > 0 else math.inf


class RateControl:
    """One link's `margins`, which are power ratios by MCS, and infinite above the fastest that works.

    It changes them in place.
    """

    def __init__(self, margins: Floats | None = None) -> None:
        self.margins = np.ones(len(MCS_TABLE)) if margins is None else margins
        self.is_backing_off = False
        self._chances = np.ones((len(MCS_TABLE), len(_MARGINS)))  # [mcs, margin]: that a burst arrives
        self._recent: deque[_Reading] = deque(maxlen=_RECENT_BURSTS)
        self._bursts = self._losses = 0  # in all, and in a row
        self._fastest, self._waited = _TOP_MCS, 0  # the MCS that may be used, and the slots since that was set
        self._deficits = [0.0] * len(MCS_TABLE)  # bursts by which each has lately carried less than the next slower
        self._waits = [_SHORTEST_WAIT] * len(MCS_TABLE)  # before each is allowed again

    def report(
        self, mcs: int, planned_snrs: Floats, measured_snr: float, was_decoded: bool, aimed_snr: float | None = None
    ) -> None:
        """Takes a burst's outcome. `planned_snrs` is the rate table that it was sent by, without these margins.

        `aimed_snr` is its power times the gain that was expected. By default it is what the present margin asks for,
        which is right only if no other report has come since the burst was sent.
        """
        aimed_snr = planned_snrs[mcs] * self.margins[mcs] if aimed_snr is None else aimed_snr
        if not (measured_snr >= ABSENT_SNR and 0 < aimed_snr < math.inf and planned_snrs[mcs] < math.inf):
            return
        needed_db, measured_db = _decibels(planned_snrs[mcs] / MARGIN), _decibels(measured_snr)
        got_db = max(measured_db, needed_db) if was_decoded else min(measured_db, needed_db - _LOSS_DB)
        reading = _Reading(mcs, _decibels(aimed_snr), got_db)
        self._recent.append(reading)
        self._bursts += 1
        self._losses = 0 if was_decoded else self._losses + 1
        if was_decoded:
            self._take_success(mcs, planned_snrs, reading)
        else:
            self._take_loss(mcs, planned_snrs, reading)
        if self.is_backing_off or reading.aimed_db - reading.got_db > _decibels(MARGIN):
            self._choose_margins()

    def relax(self) -> None:
        """For a slot with no burst, so that margins which have silenced the link do not last for ever."""
        if self.is_backing_off:
            self._chances += _IDLE_WEIGHT * (1 - self._chances)
            self._climb(is_promising=False)
            self._choose_margins()

    def _take_success(self, mcs: int, planned_snrs: Floats, reading: _Reading) -> None:
        self._learn(reading, _KINSHIP[mcs])
        np.maximum(self._chances[:mcs], self._chances[mcs], out=self._chances[:mcs])  # a slower MCS does no worse
        self._waits[mcs] = max(_FORGETTING * self._waits[mcs], _SHORTEST_WAIT)
        self._deficits[mcs] = max(self._deficits[mcs] - _STEP_GAIN, 0.0)
        if self._fastest < _TOP_MCS:
            self._climb(mcs == self._fastest and reading.ceiling_db > _decibels(planned_snrs[mcs + 1]))
            self._fastest = max(self._fastest, _fastest_at(planned_snrs, reading.got_db - _HEADROOM_DB))

    def _take_loss(self, mcs: int, planned_snrs: Floats, reading: _Reading) -> None:
        if mcs > self._fastest:  # it was on its way when the rate stepped down
            return
        self._deficits[mcs] = min(self._deficits[mcs] + 1, 2 * _MOST_DEFICIT)
        planned_db, best_db = _decibels(planned_snrs[mcs]), max(each.got_db for each in self._recent)
        slower = min(_fastest_at(planned_snrs, best_db), mcs - 1)
        as_loud = (each.got_db for each in self._recent if each.aimed_db > reading.aimed_db - _TELLING_CHANGE_DB)
        is_fade = mcs <= _fastest_at(planned_snrs, max(as_loud))  # this much power has been enough
        has_headroom = best_db >= planned_db + _HEADROOM_DB
        # Just under a ceiling, an MCS works now and then at any margin, and carries less than the next slower one.
        is_marginal = not has_headroom and self._deficits[mcs] > _MOST_DEFICIT and self.margins[mcs] > 1
        if mcs > 0 and (is_marginal or (not is_fade and self._meets_ceiling(planned_db))):
            self._step_down(mcs, to=max(slower, 0))
        elif is_fade:  # with no ceiling near, it would have hit the slower ones just as hard
            self._learn(reading, _KINSHIP[mcs] + has_headroom * (mcs > _ALL_MCS))
        else:  # it may yet be a ceiling, which would not touch the slower ones
            cautious = reading._replace(got_db=max(reading.got_db, planned_db - _LARGEST_TRY_DB))
            self._learn(cautious, slower < _ALL_MCS, _TRY_WEIGHT)

    def _meets_ceiling(self, needed_db: float) -> bool:
        """Whether the latest burst, which was lost, shows that the SNR has stopped following the power."""
        latest = self._recent[-1]
        # At the power limit, the margins would lower the MCS step by step, and never try less power.
        if self._losses > 1 and latest.mcs < self._recent[-2].mcs:
            return True
        changes = ((latest.aimed_db - each.aimed_db, latest.got_db - each.got_db) for each in self._recent)
        is_flat = any(power >= _TELLING_CHANGE_DB and snr < _LEAST_RETURN * power for power, snr in changes)
        return is_flat and latest.ceiling_db < needed_db

    def _learn(self, reading: _Reading, kinship: Floats | Flags, least_weight: float = _LEAST_WEIGHT) -> None:
        """Adds a burst to the chances of each MCS, as far as `kinship` says that it tells of that one.

        The first bursts weigh more, and so do losses in a row, as they show that the path has changed.
        """
        lacked_db = reading.aimed_db - reading.got_db - _decibels(MARGIN)
        needed = min(max(math.ceil(lacked_db / _STEP_DB - 1e-6), 0), len(_MARGINS) - 1)
        weight = min(max(1 / (self._bursts + 3), least_weight) * 2.0 ** min(max(self._losses - 2, 0), 8), _MOST_WEIGHT)
        self._chances += (weight * kinship)[:, None] * (_ARRIVING[needed] - self._chances)

    def _step_down(self, failed: int, to: int) -> None:
        """Bars every MCS above `to` for a while, and takes back the power that was added in vain."""
        wait = max(_WAIT_GROWTH * self._waits[failed], _WAIT_PER_LOSS * (self._deficits[failed] - 1))
        self._fastest, self._waited, self._losses, self._waits[failed] = to, 0, 0, min(wait, _LONGEST_WAIT)
        self._deficits[failed] = 0.0
        self._chances[to + 1 :] = self._chances[to]

    def _climb(self, is_promising: bool) -> None:
        self._waited += 1
        if self._fastest < _TOP_MCS:
            wait = self._waits[self._fastest + 1]
            if self._waited >= (wait if is_promising else min(_WAIT_GROWTH**2 * wait, _LONGEST_WAIT)):
                self._fastest, self._waited = self._fastest + 1, 0

    def _choose_margins(self) -> None:
        best = np.maximum.accumulate((self._chances * _RATE_LEFT).argmax(axis=1))  # a faster MCS never needs less
        self.margins[:] = _MARGINS[best]
        self.margins[self._fastest + 1 :] = math.inf
        self.is_backing_off = bool(self.margins[-1] > 1)


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio)


def _fastest_at(planned_snrs: Floats, snr_db: float) -> int:
    """Returns the fastest MCS that works at this SNR, or -1."""
    return int(np.flatnonzero(planned_snrs / MARGIN <= 10 ** (snr_db / 10 + 1e-9)).max(initial=-1))
