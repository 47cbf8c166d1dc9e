"""Timing that looks after itself: each host judges how late its bursts are, and the master picks the pace for all.

A longer pace has a longer turnaround and the same time for data. The data's share of the slot therefore falls, and with
it the work that a host must do in a second.
"""

import math
from dataclasses import replace

from ..modem import LONGEST_BURST
from ..node.envelopes import Lateness
from .layout import Network, Pace, SlotLayout, usual_slot

FIRST_TURNAROUND_SECONDS = 4e-3  # that a usual host keeps; `layout.usual_slot` gives the slot for it
LONGEST_TURNAROUND_SECONDS = 0.12
TURNAROUND_STEP = 1.5  # from one pace to the next
TOLERATED_SHARE = 0.07  # of slots with a late burst. The next pace would cost more goodput than these do.
LATE_SLOTS = 10  # beyond that share, at which a host needs a longer pace
STALL_SECONDS = 0.2  # no turnaround would outlast a stall this long, so its slots count for little
CALM_SECONDS, LONGEST_CALM_SECONDS = 10.0, 640.0  # before a shorter pace is tried: at first, and after many failures

_STALL_WEIGHT = 0.15  # of each slot of a stall but the first
_ECHO_SECONDS = 0.15  # for which a radio may go on reporting the bursts of the pace before
_RECENT_SLOTS, _LATE_DATA_IN_A_ROW = 8, 5
_LEAD_STEP, _SLOTS_PER_LEAD = 3, 4  # large and quick steps, to be heard again before the peer's timeout


def first_turnaround(sample_rate: float) -> int:
    """Returns the host's share of the turnaround at which a network starts when none is given, in samples."""
    return math.ceil(FIRST_TURNAROUND_SECONDS * sample_rate)


def with_first_pace(network: Network, slot: int | None, turnaround: int) -> Network:
    """Returns `network` at this pace, with the usual slot if none is given. Raises InputError for a bad slot."""
    slot = usual_slot(network, turnaround) if slot is None else slot
    SlotLayout(network, Pace(slot, turnaround)).check()
    return replace(network, timing=replace(network.timing, slot_samples=slot, turnaround_samples=turnaround))


def paces_of(network: Network) -> list[Pace]:
    """Returns the paces that the master may choose from, the shortest first. Given values stay as they are."""
    paces, first = [network.first_pace], SlotLayout(network, network.first_pace)
    turnaround, rate = first.data - first.window_end, network.timing.sample_rate
    longest = math.ceil(LONGEST_TURNAROUND_SECONDS * rate)
    while turnaround < longest and not network.has_fixed_turnaround:
        turnaround = min(math.ceil(TURNAROUND_STEP * max(turnaround, 1)), longest)
        data = first.window_end + turnaround
        slot = first.pace.slot if network.has_fixed_slot else data + first.data_length
        if slot > LONGEST_BURST or slot - data < 3 * first.least_segment:
            break
        paces.append(Pace(slot, turnaround))
    return paces


def longest_slot(network: Network) -> int:
    """Returns the longest slot that a node may have to keep. The master may have been given any."""
    return network.timing.slot_samples if network.has_fixed_slot else LONGEST_BURST


class LateWatch:
    """Judges one host by its slots with a late burst: it sums how far they are beyond the tolerated share (CUSUM).

    Light traffic may never reach that share although all of its data is late, so data bursts are also counted alone.
    """

    def __init__(self, slot_seconds: float, is_after_change: bool = False) -> None:
        self._stall_slots = max(round(STALL_SECONDS / slot_seconds), 2)
        self._slots_to_ignore = math.ceil(_ECHO_SECONDS / slot_seconds) * is_after_change
        self._excess = 0.0
        self._is_late = False  # in the present slot
        self._in_a_row = self._recent = 0  # `_recent` has a bit for each of the last slots
        self._slot, self._data_slot = 0, -2  # the present one, and the last in which data was handed in
        self._had_data = False  # in the slot before
        self._late_data = self._first_late_data = 0  # how many such slots in a row were late, and the first of them
        self._memory = math.ceil(CALM_SECONDS / slot_seconds)  # slots with no data, after which those are forgotten

    def note_data(self) -> None:
        self._data_slot = self._slot

    def note_late(self) -> None:
        self._is_late = True

    def end_slot(self) -> None:
        is_late, self._is_late = self._is_late and self._slots_to_ignore <= 0, False
        self._slots_to_ignore -= 1
        self._in_a_row = (self._in_a_row + 1) * is_late
        self._recent = (self._recent << 1 | is_late) % (1 << _RECENT_SLOTS)
        weight = _STALL_WEIGHT if 1 < self._in_a_row <= self._stall_slots else is_late
        self._excess = min(max(self._excess + weight - TOLERATED_SHARE, 0.0), LATE_SLOTS + 1)
        self._judge_data()

    def _judge_data(self) -> None:
        """Judges the data of the slot before, as a radio's report may come a slot after its burst."""
        if self._had_data and self._recent & 0b11:
            self._first_late_data = self._first_late_data if self._late_data else self._slot
            self._late_data += 1
        elif self._had_data or self._slot - self._data_slot > self._memory:
            self._late_data = 0
        self._had_data, self._slot = self._data_slot == self._slot, self._slot + 1

    @property
    def is_mostly_late(self) -> bool:
        """Whether the last slot and half of the few before were late, and not just for one stall."""
        is_no_stall = self._in_a_row > self._stall_slots or self._excess >= LATE_SLOTS / 2
        return self._in_a_row > 0 and is_no_stall and 2 * self._recent.bit_count() >= _RECENT_SLOTS

    @property
    def verdict(self) -> Lateness:
        if self._late_data >= _LATE_DATA_IN_A_ROW and self._data_slot - self._first_late_data > 2 * self._stall_slots:
            return Lateness.ALWAYS_LATE
        if self._excess >= LATE_SLOTS:
            return Lateness.ALWAYS_LATE if self._in_a_row > self._stall_slots else Lateness.LATE
        return Lateness.UNSETTLED if self._excess >= LATE_SLOTS / 2 else Lateness.CALM


class BackOff:
    """Says when to try a tighter timing again. The wait doubles whenever a try has failed, so that tries get rare."""

    def __init__(self) -> None:
        self._wait, self._calm, self._since_try = CALM_SECONDS, 0.0, math.inf  # seconds

    def note_unrest(self) -> None:
        self._calm = 0.0

    def note_loosened(self) -> None:
        if self._since_try < math.inf:
            has_failed = self._since_try < LONGEST_CALM_SECONDS
            self._wait = min(2 * self._wait, LONGEST_CALM_SECONDS) if has_failed else CALM_SECONDS
        self._calm, self._since_try = 0.0, math.inf

    def is_time_to_try(self, seconds: float) -> bool:
        """Lets `seconds` pass. Call it only while there is something tighter to try."""
        self._calm, self._since_try = self._calm + seconds, self._since_try + seconds
        if self._calm < self._wait:
            return False
        self._calm = self._since_try = 0.0
        return True

    def note_tightest(self, seconds: float) -> None:
        """Lets `seconds` pass while there is nothing tighter to try."""
        self._since_try += seconds


class PaceChooser:
    """The master's choice among the paces, from every host's verdict."""

    def __init__(self, network: Network) -> None:
        self._paces, self._rate = paces_of(network), network.timing.sample_rate
        self._step, self._back_off = 0, BackOff()

    def lengthen(self, verdict: Lateness) -> Pace | None:
        """Takes one host's verdict on the present pace. Returns a longer pace if it needs one, and there is one."""
        if verdict > Lateness.CALM:
            self._back_off.note_unrest()
        if verdict < Lateness.LATE or self._step == len(self._paces) - 1:
            return None
        self._step = min(self._step + 1 + (verdict == Lateness.ALWAYS_LATE), len(self._paces) - 1)
        self._back_off.note_loosened()
        return self._paces[self._step]

    def shorten(self) -> Pace | None:
        """Call it once a slot. Returns a shorter pace after a long calm."""
        seconds = self._paces[self._step].slot / self._rate
        if not self._step:
            self._back_off.note_tightest(seconds)
        elif self._back_off.is_time_to_try(seconds):
            self._step -= 1
            return self._paces[self._step]
        return None


class ControlLead:
    """How long before its start a control burst is handed in: a turnaround, or more on a host that is late even so."""

    def __init__(self, turnaround: int) -> None:
        self.samples = self._least = turnaround
        self._back_off, self._slots_since_raise = BackOff(), _SLOTS_PER_LEAD

    def review(self, watch: LateWatch, most: int, slot_seconds: float) -> None:
        """Call it once a slot."""
        self._slots_since_raise += 1
        if watch.is_mostly_late:
            self._back_off.note_unrest()
            if self._slots_since_raise >= _SLOTS_PER_LEAD:
                self.samples, self._slots_since_raise = _LEAD_STEP * self.samples + 1, 0
                self._back_off.note_loosened()
        elif self.samples > self._least and self._back_off.is_time_to_try(slot_seconds):
            self.samples = max(self.samples // _LEAD_STEP, self._least)
        self.samples = min(self.samples, most)


def describe(pace: Pace, sample_rate: float) -> str:
    slot, turnaround = (1e3 * samples / sample_rate for samples in pace)
    return f"slots of {slot:.3g} ms with a turnaround of {turnaround:.3g} ms"
