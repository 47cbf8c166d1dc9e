"""The data that a node receives from one peer: it finds each burst, decodes it, and keeps the feedback on it."""

import statistics
from collections import deque
from collections.abc import Callable
from functools import partial

from .. import modem
from ..core.arrays import Samples
from ..node.peer_link import PeerLink
from ..protocol.messages import Burst
from .bodies import SLOT_NAMES, Feedback
from .pilots import HAS_PILOTS, PILOT_SAMPLES, pilot_channels
from .radio import PlannedSlot
from .signalling import Signalling

_NOISE_READINGS = 5  # of each channel's pilots, whose median is its usual noise
_SWAMPED = 3.0  # times the usual noise: such a pilot has collided, and says nothing of the path

WhenFree = Callable[[int, Callable[[], None]], None]  # runs a job on so many samples, once it holds up no reaction


class DataListener:
    """Receives from `signalling.peers[peer]` the bursts whose headers name `user`.

    Only the sender knows which channel it has taken, so the listener looks for a burst's head on each. The head gives
    the burst's length, and only those samples are then filtered and decoded.
    """

    def __init__(self, signalling: Signalling, peer: int, user: int, link: PeerLink, when_free: WhenFree) -> None:
        self._signalling, self._radio, self._peer, self._user = signalling, signalling.radio, peer, user
        self._link, self._when_free = link, when_free
        self._frequencies, self._guards = signalling.network.frequencies, 2 * signalling.timing.guard_samples
        self._channels = list(range(len(self._frequencies)))  # the one that was used last comes first
        self._noises: list[deque[float]] = [deque(maxlen=_NOISE_READINGS) for _ in self._frequencies]
        self.feedback = Feedback()

    def listen(self, slot: PlannedSlot, offset: int, then: Callable[[int | None], None] = lambda _: None) -> None:
        """Listens for a burst at `offset` in the slot. `then` gets the bytes that it delivers; None if none comes."""
        start = slot.origin + offset + round(self._link.delay)
        self._radio.listen(start, modem.HEAD_SAMPLES + self._guards, partial(self._on_head, slot, offset, start, then))

    def _on_head(
        self, slot: PlannedSlot, offset: int, start: int, then: Callable[[int | None], None], stream: Samples | None
    ) -> None:
        found = None if stream is None else self._find(stream)
        if found is not None:
            channel, head = found
            places = (
                pilot_channels(slot.number, channel, len(self._frequencies)) if (head.flags or 0) & HAS_PILOTS else []
            )
            length = head.length + self._guards
            whole = length + len(places) * (PILOT_SAMPLES + self._guards)
            if head.user == self._user and offset + whole <= slot.layout.pace.slot:
                burst = Burst(slot.origin + offset, length, self._frequencies[channel], step=head.mcs, channel=channel)
                decode = partial(self._decode, slot, burst, places, then)
                self._radio.listen(start, whole, lambda stream: self._when_free(length, partial(decode, stream)))
                return
        self._finish(slot, then, None)

    def _find(self, stream: Samples) -> "tuple[int, modem.Head] | None":
        for place, channel in enumerate(self._channels):
            if (head := self._link.find(stream, self._frequencies[channel])) is not None:
                self._channels.insert(0, self._channels.pop(place))
                return channel, head
        return None

    def _decode(
        self,
        slot: PlannedSlot,
        burst: Burst,
        places: list[int],
        then: Callable[[int | None], None],
        stream: Samples | None,
    ) -> None:
        if stream is None:
            self._finish(slot, then, None)
            return
        factor = self._signalling.timing.oversampling
        own, pilots = stream[: burst.length * factor], stream[burst.length * factor :]
        heard = self._link.decode(own, burst.frequency)
        delivery = self._link.take(heard, own, partial(self._signalling.open_block, slot, self._peer))
        if delivery.forged:
            self._radio.reject("a data burst", "it was recorded earlier, or made with another key")
        elif heard.blocks:
            self._radio.deliver(self._peer, delivery.packets, burst, heard)
            width = (PILOT_SAMPLES + self._guards) * factor
            self.feedback = Feedback(
                heard_in=slot.number % SLOT_NAMES,
                snr=heard.snr,
                arrived=1 - heard.blocks.count(None) / len(heard.blocks),
                was_accident=delivery.decoded is None or any(heard.collided),
                pilots=tuple(self._measure(pilots[at * width :][:width], channel) for at, channel in enumerate(places)),
            )
        self._finish(slot, then, delivery.delivered_bytes)

    def _measure(self, stream: Samples, channel: int) -> float | None:
        """Returns a pilot's SNR against the channel's usual noise, or None if it has collided."""
        reading, noises = self._link.measure(stream, self._frequencies[channel], PILOT_SAMPLES), self._noises[channel]
        if not reading.noise > 0:
            return None
        noises.append(reading.noise)
        usual = statistics.median_low(noises)
        return reading.snr * reading.noise / usual if reading.noise < _SWAMPED * usual else None

    def _finish(self, slot: PlannedSlot, then: Callable[[int | None], None], delivered: int | None) -> None:
        self.feedback = self.feedback._replace(through=slot.number % SLOT_NAMES, receipt=self._link.receipt)
        then(delivered)
