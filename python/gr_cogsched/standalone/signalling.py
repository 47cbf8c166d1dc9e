"""Control bursts, on the air or on a wire: what the master and a follower do alike."""

import math
import random
import secrets
import struct
from collections import deque
from collections.abc import Callable, Sequence

from ..core.notes import Code
from ..node.clock import NetworkClock, SlotSchedule
from ..node.envelopes import CONTROL_MCS, NAME_BYTES, Context, Lateness, Purpose, Tagger, control_burst
from ..node.handshake import Settings
from ..node.peer import Peer, timeout_slots
from ..node.peer_link import PeerLink
from ..protocol.messages import Burst
from .layout import Network, Pace, SlotLayout
from .levels import LevelReports
from .pace import ControlLead, LateWatch, describe
from .radio import PlannedSlot, Radio

WIRE_MARK = b"\2"
NEWCOMER_MARGIN = 64  # samples by which a follower's bursts may be off: a wrong delay_samples counts twice in them

_WANTED_SNR = 300.0  # at the mean gain, which leaves about 1 Rayleigh fade in 200 too deep
_BUDGET_SHARE = 0.15  # the most of avg_power that control bursts take
_WIRE_HEADER = struct.Struct(">cQB")  # the mark, a burst's time, and its follower's number
_KEPT_FROM_WIRE, _UNPUNCTUAL_IN_A_ROW = 256, 100
_HOPELESS_TIMEOUTS = 4  # of nothing but late bursts, after which no longer pace is to be expected
_OTHER_SECOND = 0.5  # seconds by which a message is off, at least, if the hosts' clocks disagree

Then = Callable[[bytes | None], None]


def control_power(max_power: float | None, avg_power: float | None, gain: float, share: float) -> float:
    """Returns the power of control bursts that fill this `share` of a slot, over a path with this mean `gain`."""
    affordable = _BUDGET_SHARE * avg_power / share if avg_power and share else math.inf
    return min(_WANTED_SNR / gain, max_power or math.inf, affordable)


def shared_settings(network: Network) -> Settings:
    """Returns what the nodes must agree on, or they would miss each other's bursts. The pace is the master's to set."""
    timing = network.timing
    return Settings(
        {
            "kind": network.is_cell,
            "radio.sample_rate": timing.sample_rate,
            "radio.guard_samples": timing.guard_samples,
            "radio.delay_samples": timing.delay_samples,
            "radio.frequencies": tuple(map(float, network.frequencies)),
            "radio.control": network.has_wire,
            "the directions of payload": network.is_two_way,
            "the number of users": network.followers,
            "detector.samples": network.window,
            "the names of flows": tuple(flow.name for flow in network.flows),
        }
    )


class Signalling:
    """Plans a node's slots, and carries a body to and from each peer in every one of them.

    `peers` and `links` are a master's followers by their numbers, or a follower's one master.
    """

    is_master: bool
    is_in_step = True  # it knows where the master's slots lie

    def __init__(
        self, radio: Radio, network: Network, key: bytes, power: float, links: Sequence[PeerLink], number: int
    ) -> None:
        self.radio, self.network, self.timing, self.power = radio, network, network.timing, power
        self.peers = [Peer() for _ in links]
        self.levels = LevelReports(self.is_master, len(links))
        self._links, self._number = links, number  # a follower's own; 0 for the master
        self._tagger, self._settings = Tagger(key), shared_settings(network)
        self._names_drawn = 0
        self._hopeless_slots = 0  # in a row at this pace, in which nearly all bursts were late
        self._name = self._new_name()
        self._clock, self._schedule = NetworkClock(self.timing.sample_rate), SlotSchedule(network.first_pace)
        self._take_pace(network.first_pace, is_change=False)
        self._due = 0  # from the planned slot's origin, the time at which its control is handed in
        self._heard_by = 0  # and the time by which all of its control has been received
        self._from_wire: deque[tuple[tuple[int, int], bytes]] = deque(maxlen=_KEPT_FROM_WIRE)
        self._unpunctual = 0

    @property
    def pace(self) -> Pace:
        """The pace in force."""
        return self._layout.pace

    @property
    def speaks_on_air(self) -> bool:
        """Whether its control bursts take airtime, and do not only go by wire."""
        return bool(self._layout.master_length if self.is_master else self._layout.follower_length)

    @property
    def complaint(self) -> str | None:
        """Why a node that was heard cannot be worked with."""
        return None

    def next_slot(self, last: PlannedSlot | None) -> PlannedSlot:
        """Plans the slot after `last`. After a long stall, or a new time, that is the first that is still of use."""
        now, length = self.radio.now(), self.pace.slot
        if last is not None and last.origin > now + last.layout.pace.slot:
            self._on_clock_set_back()
            earliest, heard_by = now + self.pace.turnaround, now
        elif last is None:
            earliest, heard_by = now + self.pace.turnaround, now
        else:  # the clock's corrections may have moved the slots a little
            after_last = last.origin + last.layout.pace.slot - self.timing.guard_samples - 1
            earliest, heard_by = max(after_last, now - length), last.origin + self._heard_by
        self._judge_last_slot()
        number = self._schedule.advance_to(max(self._clock.network_time(earliest), 0))
        if self._schedule.pace != self.pace:
            self._take_pace(Pace(*self._schedule.pace), is_change=True)
        layout, origin = self._layout, self._clock.own_time(number * self.pace.slot)
        self._lead.review(self._watch, self._longest_lead(), self._slot_seconds)
        lead = self._lead.samples
        # A follower whose place is late in a large cell must still be done before the reaction to the window.
        self._due = max(min(self._place(layout) - lead, -lead // 2), heard_by + 1 - origin)
        self._heard_by = self._controls_end
        if self.network.has_wire:  # the network gets as long as can be spared
            self._heard_by = max(self._controls_end, min(layout.data, self.pace.slot - lead))
        return PlannedSlot(number, 1 if last is None else last.own_number + 1, origin, layout)

    def control_due(self, slot: PlannedSlot) -> int:
        """Returns the radio's sample at which `send` is to be called for the slot that was planned last."""
        return slot.origin + self._due

    def send(self, slot: PlannedSlot, body: bytes) -> None:
        """Sends this node's control burst of that slot."""
        raise NotImplementedError

    def receive(self, slot: PlannedSlot, peer: int, then: Then) -> None:
        """Hands `then` the body of that peer's control burst, or None unless it is surely theirs and of this moment."""
        raise NotImplementedError

    def network_time(self, sample: int) -> int:
        """Returns the time that all nodes share, at a sample of this radio's."""
        return self._clock.network_time(sample)

    def seal_block(self, slot: PlannedSlot, peer: int, offset: int, number: int, payload: bytes) -> bytes:
        """Adds the tag to a block of data that is about to be sent, in the burst at `offset` in the slot."""
        self._watch.note_data()
        context = Context(Purpose.DATA, time_of(slot, offset), self._name, self.peers[peer].name, number)
        return self._tagger.sealed(payload, context)

    def open_block(self, slot: PlannedSlot, peer: int, offset: int, number: int, sealed: bytes) -> bytes | None:
        context = Context(Purpose.DATA, time_of(slot, offset), self.peers[peer].name, self._name, number)
        return self._tagger.opened(sealed, context)

    def note_late(self) -> None:
        """Takes the news that one of this node's bursts was late or cut off, or that its receiver lost samples."""
        self._watch.note_late()

    def take_from_wire(self, body: bytes) -> None:
        if len(body) <= _WIRE_HEADER.size:
            self.radio.reject("a control message", "it is too short")
            return
        _, time, follower = _WIRE_HEADER.unpack_from(body)
        self._from_wire.append(((time, follower), body[_WIRE_HEADER.size :]))
        if self.is_master or self.network.beacon_frequency is None:  # otherwise our clock may not be set yet
            self._check_punctual(self.radio.now() - time)

    def _check_punctual(self, lateness: int) -> None:
        """A slow network needs a longer pace just as a slow host does."""
        seconds = lateness / self.timing.sample_rate
        is_late = lateness > self._heard_by - self._layout.master_control
        is_early = -seconds > _OTHER_SECOND + 2 * self._slot_seconds
        if is_late and seconds < _OTHER_SECOND:
            self.note_late()
        self._unpunctual = (self._unpunctual + 1) * (self.radio.now() > 0 and (is_late or is_early))
        is_other_second = abs(seconds) > _OTHER_SECOND
        if self._unpunctual == (self._timeout if is_other_second else _UNPUNCTUAL_IN_A_ROW):
            fix = "Raise turnaround_samples."
            if is_other_second:
                fix = "With sync: pps, the hosts' clocks must agree on the second: run NTP on all."
            text = f"Control messages come {abs(seconds):.3f} s {'late' if is_late else 'early'}. {fix}"
            self.radio.warn(Code.CONTROL_MISTIMED.note(text))

    def _judge_last_slot(self) -> None:
        self._watch.end_slot()
        self._hopeless_slots = (self._hopeless_slots + 1) * (self._watch.verdict == Lateness.ALWAYS_LATE)
        if self._hopeless_slots == _HOPELESS_TIMEOUTS * self._timeout:
            fix = "Raise turnaround_samples, or leave it out on all nodes"
            if not self.network.has_fixed_turnaround:
                fix = "Lower sample_rate" + ", or leave slot_samples out" * self.network.has_fixed_slot
            text = f"The bursts keep reaching the radio too late, in {describe(self.pace, self.timing.sample_rate)}."
            self.radio.warn(Code.BURSTS_LATE.note(f"{text} {fix}."))

    def _take_pace(self, pace: Pace, is_change: bool) -> None:
        self._layout = layout = SlotLayout(self.network, pace)
        self._controls_end = layout.follower_controls[-1] + layout.follower_length + 2 * NEWCOMER_MARGIN
        self._slot_seconds = pace.slot / self.timing.sample_rate
        self._timeout = timeout_slots(pace.slot, self.timing.sample_rate)
        self._watch, self._lead = LateWatch(self._slot_seconds, is_change), ControlLead(pace.turnaround)
        self._hopeless_slots = 0

    def _place(self, layout: SlotLayout) -> int:
        """Returns where this node's control burst lies in a slot."""
        return layout.master_control if self.is_master else layout.follower_controls[self._number]

    def _longest_lead(self) -> int:
        """A body answers the control bursts of the slot before, so it cannot be handed in before they have ended."""
        return self.pace.slot + self._place(self._layout) - self._controls_end - 1

    def _on_clock_set_back(self) -> None:
        """Called when the radio's time has jumped back."""

    def _new_name(self) -> int:
        self._names_drawn += 1
        source: random.Random = secrets.SystemRandom()
        if self.network.seed is not None:  # with the time, so that a node which starts again has another name
            ingredients = self.network.seed, self.is_master, self._number, self.radio.now(), self._names_drawn
            source = random.Random(repr(ingredients))
        return source.randrange(1, 1 << 8 * NAME_BYTES)

    def _emit(self, slot: PlannedSlot, sealed: bytes, is_call: bool) -> None:
        place = self._place(slot.layout)
        if self.network.has_wire:
            self.radio.send_by_wire(_WIRE_HEADER.pack(WIRE_MARK, time_of(slot, place), self._number) + sealed)
        if self.speaks_on_air:
            self.levels.note_sending(slot.number, slot.origin + place, self.power, is_call)
            data = control_burst(sealed)
            length, frequency = data.length + 2 * self.timing.guard_samples, self.network.beacon_frequency
            self.radio.transmit(Burst(slot.origin + place, length, frequency, self.power, step=CONTROL_MCS), data)

    def _by_wire(self, time: int, follower: int) -> bytes | None:
        return next((sealed for place, sealed in reversed(self._from_wire) if place == (time, follower)), None)


def time_of(slot: PlannedSlot, offset: int = 0) -> int:
    """Returns the network's time at `offset` samples into a slot."""
    return slot.number * slot.layout.pace.slot + offset
