"""A follower's control bursts: it finds the master, keeps to its time, and is silent while it does not hear it."""

import math
from collections import OrderedDict

from .. import modem
from ..control.access import KEY_VARIABLE
from ..core import wideband
from ..core.arrays import Samples
from ..core.notes import Code
from .envelopes import CONTROL_SAMPLES, TAG_BYTES, FollowerEnvelope, MasterEnvelope, new_name
from .layouts import CellLayout, LinkLayout
from .peer import LOST_SLOTS
from .radio import PlannedSlot, Radio, call_at
from .search import Found, find_bursts
from .signalling import Signalling, Then

_TRIAL_SLOTS = 3  # that a master which has just been found gets, to be heard in its place
_MOST_MASTERS = 256  # that are remembered
_OTHER_KEY_BURSTS, _OTHER_SCENARIO_BURSTS = 3, 30  # before the operator is told


class Follower(Signalling):
    """It obeys a master only once that has repeated its name, which no recording can do."""

    is_master = False

    def __init__(self, radio: Radio, layout: LinkLayout | CellLayout, key: bytes, power: float, number: int) -> None:
        super().__init__(radio, layout, key, power, 1)
        self._number, self._master = number, self.peers[0]
        self._master_title = "The receiver" if isinstance(layout, LinkLayout) else "The base station"
        self._bursts_in_slot = 2 if isinstance(layout, LinkLayout) else layout.users + 3
        self._is_welcomed = self._is_searching = False
        self._in_step_in = self._found_in = -math.inf  # our own numbers of slots
        self._planned = 0
        self._latest: OrderedDict[int, int] = OrderedDict()  # the time of each master's last burst, by its name
        self._unsealed = self._mismatched = 0  # bursts since the last good one
        self._differences: set[str] = set()

    def next_slot(self, last: PlannedSlot | None) -> PlannedSlot:
        slot = super().next_slot(last)
        self._planned = slot.own_number
        is_lost = slot.own_number - self._in_step_in > LOST_SLOTS and slot.own_number - self._found_in > _TRIAL_SLOTS
        if is_lost and self._length_heard and not self._is_searching:
            self._search()
        return slot

    def send(self, slot: PlannedSlot, offset: int, body: bytes) -> None:
        if slot.own_number - self._in_step_in <= LOST_SLOTS:
            payload = FollowerEnvelope(self._name, self._is_welcomed, body).packed()
            context = "follower", self._number, self._master.name, self._time(slot, offset)
            self._emit(slot, offset, self._number, self._tagger.sealed(payload, *context))

    def receive(self, slot: PlannedSlot, offset: int, peer: int, then: Then, is_sure: bool = True) -> None:
        time, is_in_step = self._time(slot, offset), slot.own_number - self._in_step_in <= LOST_SLOTS
        is_on_trial = self._found_in < slot.own_number <= self._found_in + _TRIAL_SLOTS

        def take(heard: modem.Reception | None) -> None:
            envelope = None
            if heard is not None and heard.payload is not None and slot.own_number > self._found_in:
                envelope = self._open(heard.payload, time)
                if envelope is not None:
                    self._clock.correct(slot.number, slot.origin, heard.delay)
                    self._master.carrier = heard.offset
                    self._master.note_snr(heard.snr)
            if envelope is None and (sealed := self._by_wire(slot, offset, 0)) is not None:
                envelope = self._open(sealed, time)
            if envelope is not None:
                self._take(slot, envelope, is_in_step=heard is None or heard.payload is not None)
            self._count(slot, self._master, envelope is not None and self._is_welcomed, is_sure)
            then(envelope.body if envelope is not None and self._is_welcomed else None)

        if is_in_step or is_on_trial or not self._length_heard:
            self._hear(slot, offset, self._master, 0, take)
        else:  # the search alone can tell a recording from the master, by asking for a new welcome
            call_at(self.radio, slot.origin + offset + self._length_heard, lambda: then(None))

    def _take(self, slot: PlannedSlot, envelope: MasterEnvelope, is_in_step: bool) -> None:
        if envelope.name != self._master.name:
            self._meet(envelope.name)
        self._is_welcomed |= (envelope.welcomed, envelope.welcomed_name) == (self._number, self._name)
        if is_in_step:
            self._in_step_in = slot.own_number

    def _meet(self, name: int) -> None:
        self._master.name, self._name, self._is_welcomed = name, new_name(), False

    def _open(self, sealed: bytes, time: int | None = None) -> MasterEnvelope | None:
        """None unless it is the master's, has not been heard before, and is from `time` if that is given."""
        if (envelope := MasterEnvelope.parse(sealed[:-TAG_BYTES])) is None:
            return None
        if self._tagger.opened(sealed, "master") is None:
            self._note_other_key()
            return None
        if envelope.time <= self._latest.get(envelope.name, -1) or time not in (None, envelope.time):
            self.radio.reject("a control burst", "it was recorded earlier")
            return None
        self._latest[envelope.name] = envelope.time
        self._latest.move_to_end(envelope.name)
        if len(self._latest) > _MOST_MASTERS:
            self._latest.popitem(last=False)
        if envelope.digest != self._settings.digest:
            self._note_other_scenario(envelope)
            return None
        self._unsealed = self._mismatched = 0
        self._differences.clear()
        self.complaint = None
        return envelope

    def _note_other_key(self) -> None:
        self.radio.reject("a control burst", "it was made with another key")
        self._unsealed += 1
        if self._unsealed == _OTHER_KEY_BURSTS:
            self._complain(Code.KEY_MISMATCH, f"has another key. Give all nodes the same --key-file or {KEY_VARIABLE}.")

    def _note_other_scenario(self, envelope: MasterEnvelope) -> None:
        """Each burst shows one setting, so it takes a few to learn which differs."""
        settings, known = self._settings, len(self._differences)
        if envelope.setting < len(settings.names) and settings.digests[envelope.setting] != envelope.setting_digest:
            self._differences.add(settings.names[envelope.setting])
        self._mismatched += 1
        if len(self._differences) > known or (self._mismatched == _OTHER_SCENARIO_BURSTS and not known):
            which = f", which differs in {', '.join(sorted(self._differences))}" if self._differences else ""
            self._complain(Code.SCENARIO_MISMATCH, f"has another scenario{which}. Give all nodes the same.")

    def _complain(self, code: Code, text: str) -> None:
        self.complaint = f"{self._master_title} {text}"
        self.radio.warn(code.note(self.complaint))

    def _search(self) -> None:
        self._is_searching, start = True, self.radio.now()

        def look(stream: Samples) -> list[Found]:
            samples = wideband.pick_alone(self.timing, stream, self.network.beacon_frequency or 0.0)
            return sorted(find_bursts(samples, CONTROL_SAMPLES, self._bursts_in_slot), key=lambda found: found.start)

        def on_window(stream: Samples | None) -> None:
            if stream is None:
                self._is_searching = False
            else:
                self.radio.run_aside(lambda: look(stream), lambda found: self._on_found(start, found))

        self.radio.listen(start, self.timing.slot_samples + self._length_heard, on_window)

    def _on_found(self, window_start: int, bursts: list[Found]) -> None:
        self._is_searching = False
        for found in bursts:
            if (envelope := self._open(found.payload)) is not None:
                start = window_start + found.start + round(found.heard.delay) - self.timing.guard_samples
                self._clock.set(envelope.time, start)
                self._master.carrier, self._found_in = found.heard.offset, self._planned
                self._meet(envelope.name)
