"""The `flows` section of a scenario."""

from pathlib import Path
from typing import Any

from ..core import checks
from ..errors import InputError
from ..flowgraphs.exchange import Directions
from ..net.flows import Flow, checked_latency, has_match
from ..net.sources import TEST_MARK, TestPackets
from .section import Section
from .units import Bits, Latency, PlainInteger, Share
from .values import OneOrMore

USUAL_PERIOD, USUAL_BYTES = 0.02, 160  # of a voice call
_SHORTEST_PERIOD, _LARGEST_BYTES = 1e-4, 65_507


class MatchSection(Section):
    dscp: OneOrMore[Any] | None = None
    port: OneOrMore[PlainInteger] | None = None


class FlowSection(Section):
    name: str
    match: MatchSection = MatchSection()
    max_latency: Latency | None = None
    deadline: Latency | None = None
    delivery_ratio: Share | None = None
    every: Latency | None = None
    packet_bits: Bits | None = None

    def check(self) -> Flow:
        if (checked_latency("every", self.every) or USUAL_PERIOD) < _SHORTEST_PERIOD:
            raise InputError(
                f"every must be at least {1e3 * _SHORTEST_PERIOD:g} ms. For more traffic, raise packet_bits."
            )
        if self.packet_bits is not None:
            checks.number("packet_bits", self.packet_bits, 8 * len(TEST_MARK), 8 * _LARGEST_BYTES)
        return self.build(Flow, dscp=self.match.dscp, port=self.match.port)

    @property
    def is_described(self) -> bool:
        """Whether the scenario says what its packets are like."""
        return self.every is not None or self.packet_bits is not None

    def test_packets(self, place: int) -> TestPackets:
        size = USUAL_BYTES if self.packet_bits is None else round(self.packet_bits / 8)
        return TestPackets(place, size, self.every or USUAL_PERIOD, self.is_described)

    def check_can_match(self, entries: list[Directions]) -> None:
        """A flow that describes its packets always has some, as test packets stand in where there are no real ones."""
        if self.is_described:
            return
        if not has_match(self.check()):
            raise InputError(
                f"flows: {self.name} can never match, as it has no match. Give it one, such as {{dscp: EF}} or "
                "{port: 5004}, or test packets of its own with every."
            )
        sources = [each.send for entry in entries for each in (entry.forward, entry.reverse) if each is not None]
        if sources and all(isinstance(source, Path) for source in sources):
            raise InputError(
                f"flows: {self.name} can never match, as the parts of a file have no DSCP or port. Send from a UDP "
                "port or a tun, or give the flow test packets with every."
            )
