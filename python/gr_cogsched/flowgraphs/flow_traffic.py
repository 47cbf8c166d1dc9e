"""A scenario's flows at one sender, and the test packets that stand in for those that have no real ones there."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from random import Random

from ..core.timing import Timing
from ..net.flows import Flow, has_match
from ..net.outbox import Outbox
from ..net.sources import TestPackets, TestTraffic


class Carries(Enum):
    """What a sender has beside any test packets."""

    REAL_PACKETS = auto()  # from a port or an interface, which the flows class
    FILE = auto()
    FILLER = auto()  # or the random packets of a cell's model


@dataclass(frozen=True)
class FlowTraffic:
    flows: tuple[Flow, ...] = ()
    test_packets: tuple[TestPackets, ...] = ()  # by flow
    seed: int = 0

    def tested(self, carries: Carries) -> list[TestPackets]:
        """Returns those that a sender makes."""
        if carries is Carries.REAL_PACKETS:
            return [packets for packets in self.test_packets if not has_match(self.flows[packets.flow])]
        return [packets for packets in self.test_packets if packets.is_described or carries is Carries.FILLER]

    def start(
        self, outbox: Outbox, carries: Carries, timing: Timing, sender: str, is_on: Callable[[], bool] = lambda: True
    ) -> None:
        """Makes the test packets while `is_on`, once the link is open. `sender` is any name that tells it apart."""
        for packets in self.tested(carries):
            phase = Random(f"{self.seed} {sender} {packets.flow}").random()
            outbox.take_from(TestTraffic(packets, timing, phase, lambda: outbox.has_stream and is_on()))
