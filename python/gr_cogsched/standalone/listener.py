"""The data that a node receives from one peer: it finds each burst, decodes it, and keeps the feedback on it."""

import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from .. import modem
from ..core.arrays import Samples
from ..node.peer_link import PeerLink
from ..protocol.messages import Burst
from .bodies import SLOT_NAMES, Feedback
from .pilots import HAS_PILOTS, PILOT_SAMPLES, pilot_channels
from .radio import PlannedSlot
from .signalling import Signalling
from .train import HAS_NEXT

_NOISE_READINGS = 5  # of each channel's pilots, whose median is its usual noise
_SWAMPED = 3.0  # times the usual noise: such a pilot has collided, and says nothing of the path

# Runs a job on so many samples, once it holds up no reaction. The flag says whether it may overtake earlier jobs.
WhenFree = Callable[[int, Callable[[], None], bool], None]


@dataclass
class _Train:
    """The bursts of one segment."""

    slot: PlannedSlot
    then: Callable[[int | None], None]
    has_burst: bool = False
    delivered: int | None = None  # bytes


class DataListener:
    """Receives from `signalling.peers[peer]` the bursts whose headers name `user`.

    Only the sender knows which channel it has taken, so the listener looks for a burst's head on each. The head gives
    the burst's length, and only those samples are then filtered and decoded. It also says if another burst follows.
    The feedback is on a segment's last burst.
    """

    def __init__(self, signalling: Signalling, peer: int, user: int, link: PeerLink, when_free: WhenFree) -> None:
        self._signalling, self._radio, self._peer, self._user = signalling, signalling.radio, peer, user
        self._link, self._when_free = link, when_free
        self._frequencies, self._guards = signalling.network.frequencies, 2 * signalling.timing.guard_samples
        self._channels = list(range(len(self._frequencies)))  # the one that was used last comes first
        self._noises: list[deque[float]] = [deque(maxlen=_NOISE_READINGS) for _ in self._frequencies]
        self._undecoded = 0  # bursts that have come
        self.feedback = Feedback()

    def listen(self, slot: PlannedSlot, offset: int, then: Callable[[int | None], None] = lambda _: None) -> None:
        """Listens for bursts from `offset` in the slot. `then` gets the bytes that they deliver; None if none comes."""
        self._listen_at(_Train(slot, then), offset)

    def _listen_at(self, train: _Train, offset: int) -> None:
        start = train.slot.origin + offset + round(self._link.delay)
        self._radio.listen(start, modem.HEAD_SAMPLES + self._guards, partial(self._on_head, train, offset, start))

    def _on_head(self, train: _Train, offset: int, start: int, stream: Samples | None) -> None:
        slot, found = train.slot, None if stream is None else self._find(stream)
        if found is not None:
            channel, head = found
            flags, length = head.flags or 0, head.length + self._guards
            places = pilot_channels(slot.number, channel, len(self._frequencies)) if flags & HAS_PILOTS else []
            whole = length + len(places) * (PILOT_SAMPLES + self._guards)
            if head.user == self._user and offset + whole <= slot.layout.pace.slot:
                burst = Burst(slot.origin + offset, length, self._frequencies[channel], step=head.mcs, channel=channel)
                train.has_burst = True
                self._radio.listen(start, whole, partial(self._on_burst, train, burst, places, not flags & HAS_NEXT))
                if flags & HAS_NEXT:
                    self._listen_at(train, offset + length)
                return
        if train.has_burst:  # which may still wait to be decoded
            self._when_free(0, partial(self._finish, train), False)
        else:
            self._finish(train)

    def _find(self, stream: Samples) -> "tuple[int, modem.Head] | None":
        for place, channel in enumerate(self._channels):
            if (head := self._link.find(stream, self._frequencies[channel])) is not None:
                self._channels.insert(0, self._channels.pop(place))
                return channel, head
        return None

    def _on_burst(self, train: _Train, burst: Burst, places: list[int], is_last: bool, stream: Samples | None) -> None:
        self._undecoded += 1
        self._when_free(burst.length, partial(self._decode, train, burst, places, is_last, stream), not is_last)

    def _decode(self, train: _Train, burst: Burst, places: list[int], is_last: bool, stream: Samples | None) -> None:
        self._undecoded -= 1
        if stream is not None:
            self._take_burst(train, burst, places if is_last else None, stream)
        if is_last:
            self._finish(train)

    def _take_burst(self, train: _Train, burst: Burst, places: list[int] | None, stream: Samples) -> None:
        """`places` are those of the pilots after the last burst, and None for any other."""
        slot, signalling, factor = train.slot, self._signalling, self._signalling.timing.oversampling
        own, pilots = stream[: burst.length * factor], stream[burst.length * factor :]
        heard = self._link.decode(own, burst.frequency)
        unseal = partial(signalling.open_block, slot, self._peer, burst.start - slot.origin)
        delivery = self._link.take(heard, own, signalling.network_time(self._radio.clock() or 0), unseal)
        train.delivered = (train.delivered or 0) + delivery.delivered_bytes
        if not self._undecoded:  # or the receipt would declare lost a burst that this one has overtaken
            self.feedback = self.feedback._replace(receipt=self._link.receipt)
        if delivery.forged:
            self._radio.reject("a data burst", "it was recorded earlier, or made with another key")
            return
        if heard.blocks:
            self._radio.deliver(self._peer, delivery.packets, burst, heard)
        if heard.blocks and places is not None:
            width = (PILOT_SAMPLES + self._guards) * factor
            self.feedback = Feedback(
                heard_in=slot.number % SLOT_NAMES,
                snr=heard.snr,
                arrived=1 - heard.blocks.count(None) / len(heard.blocks),
                was_accident=delivery.decoded is None or any(heard.collided),
                pilots=tuple(self._measure(pilots[at * width :][:width], channel) for at, channel in enumerate(places)),
            )

    def _measure(self, stream: Samples, channel: int) -> float | None:
        """Returns a pilot's SNR against the channel's usual noise, or None if it has collided."""
        reading, noises = self._link.measure(stream, self._frequencies[channel], PILOT_SAMPLES), self._noises[channel]
        if not reading.noise > 0:
            return None
        noises.append(reading.noise)
        usual = statistics.median_low(noises)
        return reading.snr * reading.noise / usual if reading.noise < _SWAMPED * usual else None

    def _finish(self, train: _Train) -> None:
        self.feedback = self.feedback._replace(through=train.slot.number % SLOT_NAMES, receipt=self._link.receipt)
        train.then(train.delivered)
