"""Probes and data bursts between this node and one peer, in both directions."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from .. import modem
from ..core import wideband
from ..core.arrays import Samples
from ..core.notes import Code
from ..modem import diagnosis
from ..protocol.messages import Burst
from .bodies import Feedback
from .envelopes import TAG_BYTES
from .radio import PlannedSlot
from .signalling import Signalling

ANSWER_SLOTS = 2  # after which a burst's feedback is given up
_OLDEST_FEEDBACK = 255
_SEARCH_AGAIN = 4  # probes that are missed in a row, before the carrier is searched for anew
_HEAD_SAMPLES, _MOST_TRIED = 1024, 2  # of each channel that a burst may be on, and how many of those are decoded
_ABSENT_SNR = 0.05
_UNDECODED_BURSTS = 10  # in a row, before the operator is told
_MOST_JOBS = 4
_OUTBOX_BYTES = 1 << 27


class PeerLink:
    """Sends to one peer and receives from it. `peer` is an index into `signalling.peers`."""

    def __init__(self, signalling: Signalling, peer: int) -> None:
        self._signalling, self._radio, self._timing = signalling, signalling.radio, signalling.timing
        self._number, self.peer = peer, signalling.peers[peer]
        self._frequencies = signalling.network.frequencies
        self.outbox, self._inbox = modem.Outbox(_OUTBOX_BYTES), modem.ArqReceiver()
        self._unanswered: dict[int, Callable[[Feedback], None]] = {}  # our bursts, by their slots' numbers
        self._feedback, self._feedback_slot = Feedback(), -_OLDEST_FEEDBACK - 1  # of the peer's last burst
        self._jobs = self._undecoded_bursts = 0
        self.received_bytes, self._has_had_receipt = 0, False

    def has_backlog(self) -> bool:
        """Bytes that are only waiting for their receipt do not count."""
        return bool(self.outbox.draw(1)) or not (self.outbox.is_empty or self._unanswered)

    def measure(
        self,
        slot: PlannedSlot,
        offset: int,
        length: int,
        channel: int,
        may_search: bool,
        then: Callable[[float | None], None],
    ) -> None:
        """`then` gets a probe's SNR, or None if there was none. A search for an unknown carrier takes milliseconds."""
        peer = self.peer
        is_unsure = peer.carrier is None or peer.unheard_probes >= _SEARCH_AGAIN
        searches = may_search and is_unsure and self._signalling.network.has_wire

        def on_window(stream: Samples | None) -> None:
            if stream is None:
                then(None)
                return
            samples = wideband.pick_alone(self._timing, stream, self._frequencies[channel])
            near = None if searches else peer.carrier or 0.0
            reading = modem.measure_probe(samples, length - 2 * self._timing.guard_samples, None, near)
            if reading.is_clear:
                self._signalling.follow(self._number, reading)
            else:
                peer.unheard_probes += may_search
            then(reading.snr * wideband.NOISE_BANDWIDTH if reading.is_clear and reading.snr > 0 else None)

        self._radio.listen(slot.origin + offset + round(peer.delay), length, on_window)

    def room(self, mcs: int, length: int) -> int:
        """The bytes that a burst has for the link layer."""
        return modem.capacity(mcs, length - 2 * self._timing.guard_samples) - TAG_BYTES

    def send(self, slot: PlannedSlot, burst: Burst, then: Callable[[Feedback], None] | None = None) -> None:
        """Sends a data burst. `then` gets its feedback, if that comes within ANSWER_SLOTS."""
        mcs = burst.step or 0

        def make() -> modem.DataBurst:
            payload = self._signalling.seal_data(slot, self._number, self.outbox.fill(self.room(mcs, burst.length)))
            return modem.DataBurst(payload, mcs, burst.length - 2 * self._timing.guard_samples)

        if then is not None:
            self._unanswered[slot.number] = then
        if self.room(mcs, burst.length) > modem.LINK_OVERHEAD:
            self._radio.transmit(burst, make)

    def take_feedback(self, slot: PlannedSlot, feedback: Feedback | None) -> None:
        """Call it in every slot, with None if the peer's control burst was lost."""
        if feedback is not None:
            if feedback.receipt is not None:
                self.outbox.acknowledge(feedback.receipt)
            elif self._has_had_receipt:
                self.note_restart()
            self._has_had_receipt = feedback.receipt is not None
        for number in list(self._unanswered):
            if feedback is not None and feedback.age == slot.number - number > 0:
                self._unanswered.pop(number)(feedback)
            elif not 0 <= slot.number - number < ANSWER_SLOTS:
                del self._unanswered[number]

    def note_restart(self) -> None:
        """Called when the peer has restarted. With nothing more to send, the link layer would never learn of that."""
        if self.outbox.is_empty:
            self.outbox.on_restart()

    def feedback(self, slot: PlannedSlot) -> Feedback:
        age = slot.number - self._feedback_slot
        return self._feedback._replace(age=age if 0 < age <= _OLDEST_FEEDBACK else 0)

    def receive(
        self, slot: PlannedSlot, offset: int, channels: Sequence[int], then: Callable[[Feedback], None] = lambda _: None
    ) -> None:
        """Listens from `offset` to the slot's end, for a burst that may be on any of `channels`, or on none."""
        length, near = self._timing.slot_samples - offset, self.peer.carrier

        def on_window(stream: Samples | None) -> None:
            if stream is not None and self._jobs >= _MOST_JOBS:
                self._radio.reject("a burst", "the host cannot decode as fast as they come; lower sample_rate")
            if stream is None or self._jobs >= _MOST_JOBS:
                then(Feedback())
                return
            self._jobs += 1
            self._radio.run_aside(partial(self._decode, stream, length, channels, near), partial(on_decoded, stream))

        def on_decoded(stream: Samples, found: tuple[int, modem.Reception]) -> None:
            self._jobs -= 1
            channel, heard = found
            burst = Burst(slot.origin + offset, length, self._frequencies[channel], step=heard.mcs, channel=channel)
            then(self._take(slot, burst, heard, stream))

        self._radio.listen(slot.origin + offset + round(self.peer.delay), length, on_window)

    def _decode(
        self, stream: Samples, length: int, channels: Sequence[int], near: float | None
    ) -> tuple[int, modem.Reception]:
        """The loudest channel first. The second is for a primary that only this end hears."""

        def loudness(channel: int) -> float:
            head = stream[: _HEAD_SAMPLES * self._timing.oversampling]
            return float(wideband.pick_alone(self._timing, head, self._frequencies[channel]).var())

        tried = []
        for channel in sorted(channels, key=loudness, reverse=True)[:_MOST_TRIED] if len(channels) > 1 else channels:
            samples = wideband.pick_alone(self._timing, stream, self._frequencies[channel])
            tried.append((channel, heard := modem.demodulate(samples, length - 2 * self._timing.guard_samples, near)))
            if heard.mcs is not None:
                return channel, heard
        return max(tried, key=lambda found: found[1].snr)

    def _take(self, slot: PlannedSlot, burst: Burst, heard: modem.Reception, stream: Samples) -> Feedback:
        if heard.mcs is None and heard.snr < _ABSENT_SNR:
            return Feedback()
        payload = None if heard.payload is None else self._signalling.open_data(slot, self._number, heard.payload)
        receipt, decoded = None, None
        if payload is not None:
            self._signalling.follow(self._number, heard)
            packets, receipt = self._inbox.receive(payload)
            self.received_bytes += sum(map(len, packets))
            self._radio.deliver(self._number, packets, burst, heard)
            self._undecoded_bursts, decoded = 0, True
        elif heard.payload is not None:
            self._radio.reject("a data burst", "it was recorded earlier, or made with another key")
        else:
            self._undecoded_bursts += 1
            if self._undecoded_bursts == _UNDECODED_BURSTS:
                cause = diagnosis.why_undecoded(heard, diagnosis.clips(stream))
                text = f"The last bursts from a peer were heard, and none was decoded. {cause}"
                self._radio.warn(Code.BURSTS_NOT_RECEIVED.note(text))
            if not heard.is_cut_off or self._undecoded_bursts > _UNDECODED_BURSTS:  # no MCS survives an underflow
                decoded = False
        feedback = Feedback(0, heard.snr if math.isfinite(heard.snr) else 0.0, decoded, receipt)
        self._feedback = feedback._replace(receipt=receipt or self._feedback.receipt)
        self._feedback_slot = slot.number
        return feedback
