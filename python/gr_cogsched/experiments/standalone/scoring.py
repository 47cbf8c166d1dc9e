"""Feeds stand-alone nodes their traffic, and counts what they send and receive. Every engine tells it the same.

Slots count from the first that is scored. In the negative ones the nodes find each other, and only filler is sent.
"""

from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache, partial

import numpy as np

from ...flowgraphs.exchange import Directions
from ...flowgraphs.payload import PACKET_BYTES, Endpoints, Payload
from ...metrics.log import NO_CHANNEL, log_burst
from ...metrics.tally import Tally
from ...protocol.messages import Burst
from ...sim.nodes.bursts import Harm
from ...standalone.layout import Network
from ...standalone.node import Node


@cache
def _filler() -> bytes:
    return np.random.default_rng(0).bytes(PACKET_BYTES)


def is_data(network: Network, burst: Burst) -> bool:
    """Whether it carries packets, and is no pilot or control burst."""
    return burst.frequency != network.beacon_frequency and not burst.probe


class Flow:
    """The packets that go one way between the master and one follower."""

    def __init__(self, endpoints: Endpoints, stack: ExitStack) -> None:
        self.payload, self.slot = Payload(endpoints, stack), -1
        self.is_filler = endpoints.send is None
        self.queued_in: deque[int] = deque()  # the slot of each packet that is on its way, unless it is filler
        if self.payload.inlet is not None:
            self.payload.inlet.clock = lambda: max(self.slot, 0)

    def next_packet(self) -> bytes | None:
        """A datagram is queued when it reaches its port, and a part of a file when the node takes it."""
        if self.is_filler:
            return _filler()
        inlet = self.payload.inlet
        if self.slot < 0 or (inlet is not None and not inlet.waiting):
            return None
        queued_in = self.slot if inlet is None else inlet.waiting[0].slot
        if (packet := self.payload.next_packet()) is not None:
            self.queued_in.append(queued_in)
        return packet


class Scorer:
    """What the scorers of a link and of a cell share. `forward` and `back` have a flow for each follower.

    A network interface has no traffic of its own here, so filler in both directions stands in for it. Without
    `moves_payload`, filler also stands in for files and ports.
    """

    def __init__(
        self, network: Network, entries: Sequence[Directions], tally: Tally, moves_payload: bool, stack: ExitStack
    ) -> None:
        def flow(endpoints: Endpoints | None, entry: Directions) -> Flow | None:
            if endpoints is None and entry.tun is None:
                return None
            return Flow(endpoints if endpoints and moves_payload else Endpoints(), stack)

        self.network, self.tally, self.slot = network, tally, -1
        self.slot_samples = network.timing.slot_samples  # of the pace in force
        self.forward = [flow(entry.forward, entry) for entry in entries]
        self.back = [flow(entry.reverse, entry) for entry in entries]
        self.flows = [each for each in (*self.forward, *self.back) if each is not None]
        self.nodes: Sequence[Node] = []
        self.unmet = set(range(network.followers))  # the followers that the master has never heard
        self._ahead: list[tuple[int, int, Burst, float, Harm]] = []
        self._has_only_files = all(each.payload.file is not None for each in self.flows)
        self._log_row = partial(log_burst, tally.log)
        self._log_row(-1, 0, 0, 0.0, 0.0, 0.0, False, 0.0)  # compile now, not in a running flowgraph

    @property
    def payloads(self) -> list[Payload]:
        return [flow.payload for flow in self.flows]

    def connect(self, nodes: Sequence[Node]) -> None:
        """Takes the followers and then the master, before they start."""
        self.nodes = nodes
        for follower, flow in enumerate(self.back):
            if flow is not None:
                nodes[-1].draw_from(follower, flow.next_packet)

    def open_slot(self, slot: int) -> None:
        self.slot = slot
        for flow in self.flows:
            flow.slot = slot
        waiting, self._ahead = self._ahead, []
        for burst in waiting:
            self.note_burst(*burst)
        self.unmet = {follower for follower in self.unmet if not self.nodes[-1].is_present(follower)}

    def is_done(self) -> bool:
        """Whether there were only files to send, and all have arrived."""
        return self._has_only_files and all(flow.payload.is_complete for flow in self.flows)

    def finish(self, slots: int) -> None:
        self.tally.cut(slots)

    def note_burst(self, slot: int, sender: int, burst: Burst, airtime: float, harm: Harm) -> None:
        """Takes a burst at the power at which it went out. `airtime` is its share of the slot."""
        if slot > self.slot:  # it is handed in ahead, and the run may end before its slot
            self._ahead.append((slot, sender, burst, airtime, harm))
        elif 0 <= slot < self.tally.slots:
            self._score_burst(slot, sender, burst, airtime, harm)

    def note_packet(self, slot: int, receiver: int, peer: int, packet: bytes) -> None:
        is_forward = receiver == self.network.followers
        follower = peer if is_forward else receiver
        flow = (self.forward if is_forward else self.back)[follower]
        if flow is not None and 0 <= slot < self.tally.slots:
            flow.payload.deliver(packet)
            self._score_packet(slot, follower, is_forward, flow, 8.0 * len(packet))

    def _score_burst(self, slot: int, sender: int, burst: Burst, airtime: float, harm: Harm) -> None:
        raise NotImplementedError

    def _score_packet(self, slot: int, follower: int, is_forward: bool, flow: Flow, bits: float) -> None:
        raise NotImplementedError

    def _log_burst(self, slot: int, sender: int, burst: Burst, airtime: float, to_primary: float, hit: bool) -> None:
        energy, channel, power = (burst.power or 0.0) * airtime, NO_CHANNEL, 0.0
        if is_data(self.network, burst):
            channel, power = self.network.frequencies.index(burst.frequency or 0.0), burst.power or 0.0
        self._log_row(slot, sender, channel, power, energy, energy * to_primary, hit, 0.0)

    def _log_bits(self, slot: int, sender: int, bits: float) -> None:
        self._log_row(slot, sender, NO_CHANNEL, 0.0, 0.0, 0.0, False, bits)
