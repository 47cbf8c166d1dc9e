"""A follower's control bursts: it finds the master, keeps to its slots, and is silent while it does not hear it."""

import math
from collections.abc import Sequence
from functools import partial

from .. import modem
from ..core import wideband
from ..core.arrays import Samples
from ..core.notes import Code
from ..node import envelopes, search
from ..node.clock import PaceChange, SlotSchedule
from ..node.envelopes import Beacon, Context, Greeting, Lateness, News, Purpose, Report
from ..node.peer_link import PeerLink
from .beacon_check import BeaconCheck
from .layout import Network, Pace
from .pace import describe
from .radio import PlannedSlot, Radio, call_at
from .signalling import Signalling, Then, time_of

_SEARCH_AFTER = 5  # slots since it was last heard or found, as the master may have changed its pace in a fade
_SEARCH_SAMPLES = 16_384  # by which the search moves on with each window
_MOST_SLOTS_AHEAD, _GREETINGS_AHEAD = 6, 32


class Follower(Signalling):
    """It obeys a master only once that has repeated its name, which no recording can do."""

    is_master = False

    def __init__(
        self, radio: Radio, network: Network, key: bytes, power: float, links: Sequence[PeerLink], number: int
    ) -> None:
        super().__init__(radio, network, key, power, links, number)
        self._master, self._link = self.peers[0], links[0]
        self._check = BeaconCheck(radio, network, self._tagger, self._settings)
        self._is_welcomed = self.is_in_step = False
        self._searched_until = -math.inf  # the end of the window that the search waits for
        # Our own numbers of slots: the last that was planned, the last in which the master was heard, the last for
        # which that still counts, and the last that was planned before the search found it.
        self._planned = 0
        self._heard_in = self._in_step_until = self._found_in = -math.inf
        self._greetings_ahead = 0  # in a row
        self._sent_until = 0  # the radio's sample at which the last of those ends

    @property
    def complaint(self) -> str | None:
        return self._check.complaint

    def next_slot(self, last: PlannedSlot | None) -> PlannedSlot:
        slot = super().next_slot(last)
        self._planned, self.is_in_step = slot.own_number, slot.own_number <= self._in_step_until
        self._is_welcomed &= self.is_in_step
        is_searching = self._searched_until >= (0 if last is None else last.origin)  # the radio may drop a window
        if self._has_lost_track() and slot.layout.master_length and not is_searching:
            self._search_from(self.radio.now())
        return slot

    def _has_lost_track(self) -> bool:
        return self._planned - max(self._heard_in, self._found_in) > _SEARCH_AFTER

    def _on_clock_set_back(self) -> None:
        self._heard_in = self._in_step_until = self._found_in = self._searched_until = -math.inf
        self._sent_until = 0

    def _longest_lead(self) -> int:
        """A greeting answers nothing, so a host that is late by more than a slot can hand it in slots ahead."""
        if self._master.is_present(self._planned) or self._greetings_ahead >= _GREETINGS_AHEAD:
            return super()._longest_lead()
        return _MOST_SLOTS_AHEAD * self.pace.slot

    def send(self, slot: PlannedSlot, body: bytes) -> None:
        if not self._found_in < slot.own_number <= self._in_step_until:
            return
        place, length = self._place(slot.layout), slot.layout.pace.slot
        ahead = max(math.ceil((self._lead.samples - super()._longest_lead()) / length), 0) * (not self._is_welcomed)
        self._greetings_ahead = self._greetings_ahead + 1 if ahead else 0
        slot = slot._replace(number=slot.number + ahead, origin=slot.origin + ahead * length)
        change = self._schedule.change
        if slot.origin + place < self._sent_until or (change is not None and time_of(slot) >= change.time):
            return
        if ahead:
            self._sent_until = slot.origin + place + length // 2
        lateness = Lateness.ALWAYS_LATE if ahead else self._watch.verdict
        reading = self.levels.reading_of(0)
        envelope = Report(lateness, body, reading) if self._is_welcomed else Greeting(self._name, lateness, reading)
        if self._is_welcomed:
            self.levels.note_answered()
        else:
            self.levels.note_absent(0)
        context = Context(Purpose.FOLLOWER, time_of(slot), self._name, self._master.name, self._number)
        self._emit(slot, self._tagger.sealed(envelope.packed(), context), is_call=not self._is_welcomed)

    def receive(self, slot: PlannedSlot, peer: int, then: Then) -> None:
        place, length = slot.layout.master_control, slot.layout.master_length

        def on_window(stream: Samples | None) -> None:
            heard = None if stream is None else self._link.decode(stream, self.network.beacon_frequency or 0.0)
            envelope = None if heard is None else self._open(slot, envelopes.payload_of(heard))
            if heard is not None and envelope is not None:
                self._clock.correct(time_of(slot, place), slot.origin + place, heard.delay)
                self._link.follow(heard.delay - round(self._link.delay), heard.offset)
                self._master.note_snr(heard.snr)
                self.levels.note_heard(0, slot.number, heard.snr)
                self._stay_in_step(slot)
            elif self.network.has_wire:
                call_at(self.radio, heard_by, on_wire)
                return
            then(self._take(slot, envelope))

        def on_wire() -> None:
            envelope = self._open(slot, self._by_wire(time_of(slot, place), 0))
            if envelope is not None and not length:  # otherwise only the air keeps our clock right
                self._stay_in_step(slot)
            then(self._take(slot, envelope))

        heard_by = slot.origin + self._heard_by
        if not length:
            call_at(self.radio, heard_by, on_wire)
        elif self.is_in_step or not self._has_lost_track():
            self.radio.listen(slot.origin + place, length, on_window)
        else:
            call_at(self.radio, heard_by, partial(then, None))

    def _open(self, slot: PlannedSlot, sealed: bytes | None) -> Beacon | News | None:
        """Returns the envelope if it is the master's, for this very slot."""
        if sealed is None or slot.own_number <= self._found_in:
            return None
        envelope, time = envelopes.parse(sealed), time_of(slot, slot.layout.master_control)
        if isinstance(envelope, News):
            if self._tagger.opened(sealed, envelopes.news_context(time, self._master.name, slot.layout.pace)):
                return envelope
            if self._master.name:
                self.radio.reject("a control burst", "it was recorded earlier, or made with another key")
        elif (beacon := self._check.accepted(sealed, time)) is not None:
            if beacon.name != self._master.name:  # a master that has a PPS starts again on the same slots
                self._meet(beacon.name)
            if beacon.pace == slot.layout.pace:
                return beacon
            self._follow(beacon)
        return None

    def _stay_in_step(self, slot: PlannedSlot) -> None:
        self._heard_in, self._in_step_until, self.is_in_step = slot.own_number, slot.own_number + self._timeout, True

    def _take(self, slot: PlannedSlot, envelope: Beacon | News | None) -> bytes | None:
        """Acts on the master's envelope, and returns its body if it may be obeyed."""
        if isinstance(envelope, News):
            self._is_welcomed |= (envelope.addressed, envelope.welcomed_name) == (self._number, self._name)
            is_free_to_send = not self._greetings_ahead and slot.origin >= self._sent_until
            self._is_welcomed &= bool(envelope.present >> self._number & 1) and is_free_to_send and self.is_in_step
            if self._is_welcomed and envelope.addressed == self._number:
                self.levels.take_reading(0, envelope.reading)
            if envelope.slots_left and slot.layout.pace == self.pace:
                self._expect(time_of(slot, envelope.slots_left * self.pace.slot), Pace(*envelope.next_pace))
        if envelope is None or not self._is_welcomed:
            self._master.note_missed(slot.own_number)
            return None
        self._master.note_heard(slot.own_number, self._timeout)
        return envelope.body

    def _expect(self, time: int, pace: Pace) -> None:
        if self._schedule.change is None and self._check.allows(pace):
            self._schedule.change = PaceChange(time, pace)
            if pace.turnaround > self.pace.turnaround:
                who = "this node" if self._watch.verdict >= Lateness.LATE or self._greetings_ahead else "another node"
                text = f"The bursts of {who} ran late, so the network went over to "
                self.radio.warn(Code.PACE_LENGTHENED.note(f"{text}{describe(pace, self.timing.sample_rate)}."))

    def _meet(self, name: int) -> None:
        self._master.name, self._name, self._is_welcomed = name, self._new_name(), False

    def _follow(self, beacon: Beacon) -> None:
        """Takes the beacon's pace. The slots that are planned already lie elsewhere, so they pass unused."""
        self._schedule, self._found_in = SlotSchedule(Pace(*beacon.pace)), self._planned

    def take_from_wire(self, body: bytes) -> None:
        """With no beacon on the air, the PPS gives the time, and only the pace has to be learnt."""
        super().take_from_wire(body)
        if self.network.beacon_frequency is None and self._has_lost_track() and self._from_wire:
            beacon = self._check.accepted(self._from_wire[-1][1], is_on_wire=True)
            if beacon is not None and beacon.pace != self._schedule.pace:
                self._follow(beacon)

    def _search_from(self, start: int) -> None:
        length = min(_SEARCH_SAMPLES, self.timing.slot_samples) + search.OVERLAP
        self._searched_until = start + length
        self.radio.listen(start, length, partial(self._on_searched, start, start + length))

    def _on_searched(self, start: int, end: int, stream: Samples | None) -> None:
        if end != self._searched_until:
            return
        if stream is not None and self._has_lost_track():
            samples = wideband.pick_alone(self.timing, stream, self.network.beacon_frequency or 0.0)
            for found in search.find_bursts(samples):
                if self._take_found(start + found.start - self.timing.guard_samples, found.heard):
                    break
        self._searched_until = -math.inf
        if self._has_lost_track():
            self._search_from(max(end - search.OVERLAP, self.radio.now() - self.timing.slot_samples))

    def _take_found(self, start: int, heard: modem.Reception) -> bool:
        """Returns whether the burst, which starts `heard.delay` after `start`, is a beacon that we now follow."""
        if heard.version is not None and heard.mcs is None:
            self._check.note_other_format()
        sealed = envelopes.payload_of(heard)
        if sealed is None or (beacon := self._check.accepted(sealed)) is None:
            return False
        miss = start - self._clock.own_time(beacon.time) + heard.delay
        if beacon.name == self._master.name and abs(miss) < self.timing.guard_samples:  # no recording is so punctual
            self._clock.correct(beacon.time, start, heard.delay)
        elif self.is_in_step:  # a recording must not lure us from a master that is only in a fade
            return False
        else:
            self._clock.set(beacon.time, start, heard.delay)
            self._meet(beacon.name)
        self._link.follow(-round(self._link.delay), heard.offset, is_first=True)
        self._follow(beacon)
        return True
