"""What really happened on a simulated air, for scoring. No node can know it."""

from collections import deque
from typing import NamedTuple

from ..core import checks
from ..primaries.belief import NO_PRIMARY
from .band import Band, Emission
from .primary_links import primary_on, primary_share
from .primary_signals import OWN_RECEIVER, packets_between
from .world import direct_gain

_KEPT = 200_000


class Sent(NamedTuple):
    """A burst, or its part in one slot and on one channel. Times are in samples from the start of slot 0."""

    radio: int
    channel: int  # -1 if it was on none
    slot: int
    start: int
    end: int
    power: float  # in units of the noise
    gain_to_primary: float
    over_primary: float  # the share of it in which the channel's primary was on


class AirTruth:
    """The truth of one Air. It may be read while the flowgraph runs, and afterwards."""

    def __init__(self, _band: Band) -> None:
        self._band = _band
        self._sent: deque[Sent] = deque(maxlen=_KEPT)

    def bursts(self, radio: int | None = None) -> list[Sent]:
        """Returns the last 200,000 bursts and probes, or those of them that are this radio's, by their start."""
        return sorted(
            (sent for sent in self._sent.copy() if radio in (None, sent.radio)), key=lambda sent: (sent.start, sent)
        )

    def busy(self, channel: int, slot: int) -> float:
        """Returns the share of a slot in which the channel's primary is on."""
        world = self._band.world
        return float(
            primary_share(world.primaries, world, self._channel(channel), checks.whole("slot", slot), 0.0, 1.0)
        )

    def packets(self, channel: int, slots: int) -> list[tuple[int, int]]:
        """Returns the start and the end of each packet in the first `slots` slots, where the primary is a link."""
        links, end = self._band.world.primaries, checks.whole("slots", slots) * self._band.timing.slot_samples
        if links is None or (index := primary_on(links, self._channel(channel))) == NO_PRIMARY:
            return []
        _, starts, channels, _ = packets_between(links, index, OWN_RECEIVER, 0, end)
        return [(start, start + int(links.links["packet"][index])) for start in starts[channels == channel].tolist()]

    def gain(self, transmitter: int, receiver: int, channel: int, slot: int) -> float:
        """Returns the power gain from one radio to another, with its fading."""
        path = self._band.path(
            checks.whole("transmitter", transmitter, 0, self._band.links - 1), checks.whole("receiver", receiver)
        )
        return float(direct_gain(self._band.world, path, self._channel(channel), checks.whole("slot", slot)))

    def _channel(self, channel: int) -> int:
        return checks.whole("channel", channel, 0, len(self._band.frequencies) - 1)

    def _note(self, emission: Emission) -> None:
        true, start = self._band.truth(emission), emission.start - self._band.origin
        self._sent.append(
            Sent(
                true.link,
                true.channel,
                true.slot,
                start,
                start + true.length,
                true.power,
                true.primary_gain,
                true.overlap,
            )
        )
