"""Control bursts, on the air or on a wire: what the master and a follower do alike, and what the master alone does."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

from .. import modem
from ..core import wideband
from ..core.arrays import Samples
from ..core.notes import Code
from ..protocol.messages import Burst
from .clock import SlotClock
from .envelopes import (
    CONTROL_MCS,
    FollowerEnvelope,
    MasterEnvelope,
    Settings,
    Tagger,
    new_name,
)
from .fields import pack, unpack
from .layouts import CellLayout, LinkLayout, shared_settings
from .peer import Peer
from .radio import PlannedSlot, Radio, call_at

_WANTED_SNR = 300.0  # at the mean gain, which leaves about 1 Rayleigh fade in 200 too deep
_BUDGET_SHARE = 0.15  # the most of avg_power that control bursts take
_NEWCOMER_MARGIN = 64  # samples: a wrong delay_samples counts twice in a follower's bursts
_KEPT_FROM_WIRE, _UNPUNCTUAL_IN_A_ROW = 256, 10
_WIRE_HEADER = (7, 1)  # a burst's time, and its follower's number
WIRE_MARK = b"\2"

Then = Callable[[bytes | None], None]


def control_power(max_power: float | None, avg_power: float | None, gain: float, share: float) -> float:
    """For control bursts that fill this `share` of a slot, over a path with this mean `gain`."""
    affordable = _BUDGET_SHARE * avg_power / share if avg_power and share else math.inf
    return min(_WANTED_SNR / gain, max_power or math.inf, affordable)


class Signalling:
    """`peers` are a master's followers by their numbers, or a follower's one master."""

    is_master: bool

    def __init__(self, radio: Radio, layout: LinkLayout | CellLayout, key: bytes, power: float, peers: int) -> None:
        self.radio, self.network, self.power = radio, layout.network, power
        self.timing = self.network.timing
        lengths = layout.master_length, layout.follower_length
        self._length_sent, self._length_heard = lengths if self.is_master else lengths[::-1]  # 0 on a wire
        self.peers = [Peer() for _ in range(peers)]
        self.complaint: str | None = None  # why a node that was heard cannot be worked with
        self._name, self._tagger, self._settings = new_name(), Tagger(key), Settings(shared_settings(layout))
        self._clock = SlotClock(self.timing.slot_samples)
        self._from_wire: deque[tuple[tuple[int, int], bytes]] = deque(maxlen=_KEPT_FROM_WIRE)
        self._unpunctual = 0

    def next_slot(self, last: PlannedSlot | None) -> PlannedSlot:
        """The first that can still be prepared for. After a stall or a new time, that is not the one after `last`."""
        earliest = self.radio.now() + self.timing.turnaround_samples
        if last is not None and last.origin <= earliest + self.timing.slot_samples:  # unless the clock was set back
            earliest = max(earliest, last.origin + self.timing.slot_samples - self.timing.guard_samples // 2 - 1)
        number = self._clock.first_from(earliest)
        return PlannedSlot(number, 1 if last is None else last.own_number + 1, self._clock.origin(number))

    def send(self, slot: PlannedSlot, offset: int, body: bytes) -> None:
        raise NotImplementedError

    def receive(self, slot: PlannedSlot, offset: int, peer: int, then: Then, is_sure: bool = True) -> None:
        """At the burst's end, `then` gets its body, or None unless it is surely from that peer and from this moment.

        Unless the burst `is_sure` to be sent, its absence counts as no loss.
        """
        raise NotImplementedError

    def seal_data(self, slot: PlannedSlot, peer: int, payload: bytes) -> bytes:
        return self._tagger.sealed(payload, "data", slot.number, self._name, self.peers[peer].name)

    def open_data(self, slot: PlannedSlot, peer: int, sealed: bytes) -> bytes | None:
        return self._tagger.opened(sealed, "data", slot.number, self.peers[peer].name, self._name)

    def take_from_wire(self, body: bytes) -> None:
        body = body.removeprefix(WIRE_MARK)
        time, follower = unpack(body, _WIRE_HEADER)
        self._from_wire.append(((time, follower), body[sum(_WIRE_HEADER) :]))
        if self.is_master or self.network.beacon_frequency is None:  # otherwise our clock may not be set yet
            self._check_punctual(self.radio.now() - time)

    def _check_punctual(self, lateness: int) -> None:
        is_off = self.radio.now() > 0 and not -2 * self.timing.slot_samples < lateness < 0
        self._unpunctual = (self._unpunctual + 1) * is_off
        if self._unpunctual == _UNPUNCTUAL_IN_A_ROW:
            seconds = lateness / self.timing.sample_rate
            fix = "Raise turnaround_samples."
            if abs(seconds) > 0.5:
                fix = "With sync: pps, the hosts' clocks must agree on the second: run NTP on all."
            text = f"Control messages come {abs(seconds):.3f} s {'late' if seconds >= 0 else 'early'}. {fix}"
            self.radio.warn(Code.CONTROL_MISTIMED.note(text))

    def follow(self, peer: int, heard: modem.Reception | modem.ProbeReading) -> None:
        """Takes the time and the carrier of a probe or a data burst, where no control burst gives them."""
        if not self._length_heard:
            self.peers[peer].follow(heard.delay, heard.offset)

    def _time(self, slot: PlannedSlot, offset: int) -> int:
        return slot.number * self.timing.slot_samples + offset

    def _emit(self, slot: PlannedSlot, offset: int, follower: int, sealed: bytes) -> None:
        if self.network.has_wire:
            self.radio.send_by_wire(WIRE_MARK + pack([self._time(slot, offset), follower], _WIRE_HEADER) + sealed)
        if length := self._length_sent:
            burst = Burst(slot.origin + offset, length, self.network.beacon_frequency, self.power, step=CONTROL_MCS)
            sounding = length - 2 * self.timing.guard_samples
            self.radio.transmit(burst, partial(modem.DataBurst, sealed, CONTROL_MCS, sounding))

    def _hear(
        self, slot: PlannedSlot, offset: int, peer: Peer, margin: int, then: Callable[[modem.Reception | None], None]
    ) -> None:
        """Decodes a control burst at once, as a decision waits for it."""

        def decode(stream: Samples | None) -> None:
            if stream is None:
                then(None)
                return
            samples = wideband.pick_alone(self.timing, stream, self.network.beacon_frequency or 0.0)
            sounding = self._length_heard - 2 * self.timing.guard_samples
            then(modem.demodulate(samples, sounding, None if margin else peer.carrier))

        if self._length_heard:
            self.radio.listen(
                slot.origin + offset + round(peer.delay) - margin, self._length_heard + 2 * margin, decode
            )
        else:
            call_at(self.radio, slot.origin + offset, partial(then, None))

    def _by_wire(self, slot: PlannedSlot, offset: int, follower: int) -> bytes | None:
        wanted = self._time(slot, offset), follower
        return next((sealed for place, sealed in reversed(self._from_wire) if place == wanted), None)

    def _count(self, slot: PlannedSlot, peer: Peer, was_heard: bool, is_sure: bool) -> None:
        peer.controls_heard += was_heard
        peer.controls_missed += is_sure and not was_heard and peer.is_present(slot.own_number)
        if was_heard:
            peer.heard_in = slot.own_number


class Master(Signalling):
    """It speaks in every slot, whether or not anyone listens. Its radio's clock is the network's."""

    is_master = True

    def __init__(self, radio: Radio, layout: LinkLayout | CellLayout, key: bytes, power: float, peers: int) -> None:
        super().__init__(radio, layout, key, power, peers)
        self._unwelcomed: deque[int] = deque()
        self._bursts_sent = 0

    def send(self, slot: PlannedSlot, offset: int, body: bytes) -> None:
        settings, self._bursts_sent = self._settings, self._bursts_sent + 1
        setting, greeter = self._bursts_sent % len(settings.digests), None
        if self._unwelcomed:
            greeter = self._unwelcomed.popleft()
        envelope = MasterEnvelope(
            name=self._name,
            time=self._time(slot, offset),
            digest=settings.digest,
            setting=setting,
            setting_digest=settings.digests[setting],
            welcomed=greeter or 0,
            welcomed_name=0 if greeter is None else self.peers[greeter].name,
            body=body,
        )
        self._emit(slot, offset, 0, self._tagger.sealed(envelope.packed(), "master"))

    def receive(self, slot: PlannedSlot, offset: int, peer: int, then: Then, is_sure: bool = True) -> None:
        follower = self.peers[peer]
        is_new = not follower.is_present(slot.own_number)
        if is_new and self._length_heard:
            follower.delay = 0.0

        def take(heard: modem.Reception | None) -> None:
            sealed = self._by_wire(slot, offset, peer) if heard is None else heard.payload
            envelope = None if sealed is None else self._open(sealed, self._time(slot, offset), peer)
            self._count(slot, follower, envelope is not None, is_sure)
            if envelope is not None:
                follower.name = envelope.name
                if not envelope.is_welcomed and peer not in self._unwelcomed:
                    self._unwelcomed.append(peer)
                if heard is not None:
                    follower.follow(heard.delay, heard.offset, is_new)
                    follower.note_snr(heard.snr)
            then(envelope.body if envelope is not None and envelope.is_welcomed else None)

        self._hear(slot, offset, follower, _NEWCOMER_MARGIN * is_new, take)

    def _open(self, sealed: bytes, time: int, follower: int) -> FollowerEnvelope | None:
        if (payload := self._tagger.opened(sealed, "follower", follower, self._name, time)) is None:
            self.radio.reject("a control burst", "it was recorded earlier, or made with another key")
            return None
        return FollowerEnvelope.parse(payload)
