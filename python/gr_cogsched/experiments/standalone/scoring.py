"""Feeds stand-alone nodes their traffic, and counts what they send and receive. Every engine tells it the same.

Slots count from the first that is scored. In the negative ones the nodes find each other, and only filler is sent.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...flowgraphs.exchange import Directions
from ...flowgraphs.flow_traffic import Carries, FlowTraffic
from ...flowgraphs.payload import PACKET_BYTES, Endpoints, Payload
from ...metrics.latency import Path, packet_keys
from ...metrics.log import NO_CHANNEL, log_burst
from ...metrics.results.common import DetectionKeys, PacketKeys, PrimaryKeys
from ...metrics.tally import Tally
from ...net.inbox import Received
from ...protocol.messages import Burst
from ...sim.nodes.bursts import Harm
from ...standalone.layout import Network
from ...standalone.node import Node


@cache
def _filler() -> bytes:
    return np.random.default_rng(0).bytes(PACKET_BYTES)


def _takes_part(node: Node) -> bool:
    return not node.is_away()


class Scored(NamedTuple):
    """A burst as it counts. A sender's data of one slot counts as one burst, though it may go in several."""

    burst: Burst
    airtime: float  # its share of the slot
    harm: Harm
    is_first_data: bool
    is_first_collision: bool


class Feed:
    """The payload that goes one way between the master and one follower."""

    def __init__(self, endpoints: Endpoints, stack: ExitStack) -> None:
        self.payload, self.has_started = Payload(endpoints, stack), False
        self.is_filler = endpoints.send is None

    def next_packet(self) -> bytes | None:
        """Returns filler, or the next part of a file."""
        if self.is_filler:
            return _filler()
        return self.payload.next_packet() if self.has_started and self.payload.file else None


class Scorer:
    """What the scorers of a link and of a cell share. `forward` and `back` have a feed for each follower.

    A network interface has no traffic of its own here, so filler in both directions stands in for it. Without
    `moves_payload`, filler also stands in for files and ports.
    """

    def __init__(
        self,
        network: Network,
        entries: Sequence[Directions],
        traffic: FlowTraffic,
        tally: Tally,
        moves_payload: bool,
        stack: ExitStack,
    ) -> None:
        def feed(endpoints: Endpoints | None, entry: Directions) -> Feed | None:
            if endpoints is None and entry.tun is None:
                return None
            return Feed(endpoints if endpoints and moves_payload else Endpoints(), stack)

        self.network, self.tally, self.slot, self._traffic = network, tally, -1, traffic
        self.slot_samples = network.timing.slot_samples  # of the pace in force
        self.forward = [feed(entry.forward, entry) for entry in entries]
        self.back = [feed(entry.reverse, entry) for entry in entries]
        self._feeds = [each for each in (*self.forward, *self.back) if each is not None]
        self.nodes: Sequence[Node] = []
        self.primary_keys: PrimaryKeys = {}  # the engine fills in this and the next at the end
        self.detection_keys: DetectionKeys = {}  # of the first follower
        self.unmet = set(range(network.followers))  # the followers that the master has never heard
        self._ahead: list[tuple[int, int, Burst, float, Harm]] = []
        self._sent_in: dict[int, int] = {}  # by node: the last slot in which it sent data
        self._collided_in: dict[int, int] = {}  # and in which that met a primary
        self._has_only_files = all(each.payload.file is not None for each in self._feeds)
        self._log_row = partial(log_burst, tally.log)
        self._log_row(-1, 0, 0, 0.0, 0.0, 0.0, False, 0.0)  # compile now, not in a running flowgraph

    @property
    def payloads(self) -> list[Payload]:
        return [feed.payload for feed in self._feeds]

    def connect(self, nodes: Sequence[Node]) -> None:
        """Takes the followers and then the master, before they start."""
        self.nodes = nodes
        for follower, feed in enumerate(self.back):
            if feed is not None:
                nodes[-1].draw_from(follower, feed.next_packet)
                nodes[-1].outbox(follower).times_supply = False

    def packet_keys(self, is_forward: bool, of_all: bool) -> PacketKeys:
        """Returns the latencies of one direction: its flows', and `of_all` its packets."""
        paths = [
            Path(receiver.inboxes[peer].ledger, sender.outbox(own))
            for _, (sender, own), (receiver, peer) in self._ends(is_forward)
        ]
        slot_seconds = self.slot_samples / self.network.timing.sample_rate
        return packet_keys(self.network.flows, paths, slot_seconds, of_all) if paths else {}

    def _ends(self, is_forward: bool) -> list[tuple[Feed, tuple[Node, int], tuple[Node, int]]]:
        """Returns each feed of a direction, with its sender and its receiver, and each one's number for the other."""
        ends = []
        for follower, feed in enumerate(self.forward if is_forward else self.back):
            pair = (self.nodes[follower], 0), (self.nodes[-1], follower)
            if feed is not None:
                ends.append((feed, pair[not is_forward], pair[is_forward]))
        return ends

    def _start_traffic(self) -> None:
        """Packets are timed from here on. Datagrams that have come before count as queued now."""
        for place, (feed, (node, peer), _) in enumerate([*self._ends(True), *self._ends(False)]):
            feed.has_started, outbox, carries = True, node.outbox(peer), feed.payload.carries
            if carries is Carries.REAL_PACKETS:
                feed.payload.feed(outbox)
            elif not self.network.is_cell:
                outbox.times_supply = carries is Carries.FILE or outbox.bounds.covers_link
            self._traffic.start(outbox, carries, self.network.timing, f"sender {place}", partial(_takes_part, node))

    def open_slot(self, slot: int) -> None:
        if self.slot < 0 <= slot:
            self._start_traffic()
        self.slot = slot
        waiting, self._ahead = self._ahead, []
        for burst in waiting:
            self.note_burst(*burst)
        self.unmet = {follower for follower in self.unmet if not self.nodes[-1].is_present(follower)}

    def is_done(self) -> bool:
        """Whether there were only files to send, and all have arrived."""
        return self._has_only_files and all(feed.payload.is_complete for feed in self._feeds)

    def finish(self, slots: int) -> None:
        self.tally.cut(slots)

    def note_burst(self, slot: int, sender: int, burst: Burst, airtime: float, harm: Harm) -> None:
        """Takes a burst at the power at which it went out. `airtime` is its share of the slot."""
        if slot > self.slot:  # it is handed in ahead, and the run may end before its slot
            self._ahead.append((slot, sender, burst, airtime, harm))
        elif 0 <= slot < self.tally.slots:
            is_data = burst.frequency != self.network.beacon_frequency and not burst.probe
            is_first = is_data and self._sent_in.get(sender) != slot
            collides = is_data and harm.overlap > 0 and self._collided_in.get(sender) != slot
            self._sent_in |= {sender: slot} if is_data else {}
            self._collided_in |= {sender: slot} if collides else {}
            self._score_burst(slot, sender, Scored(burst, airtime, harm, is_first, collides))

    def note_packet(self, slot: int, receiver: int, peer: int, packet: Received) -> None:
        is_forward = receiver == self.network.followers
        follower = peer if is_forward else receiver
        feed = (self.forward if is_forward else self.back)[follower]
        if feed is not None and 0 <= slot < self.tally.slots:
            feed.payload.deliver(packet.data)
            self._score_packet(slot, follower, is_forward, packet)

    def _score_burst(self, slot: int, sender: int, scored: Scored) -> None:
        raise NotImplementedError

    def _score_packet(self, slot: int, follower: int, is_forward: bool, packet: Received) -> None:
        raise NotImplementedError

    def _log_burst(self, slot: int, sender: int, scored: Scored, to_primary: float, hit: bool) -> None:
        burst = scored.burst
        energy, channel, power = (burst.power or 0.0) * scored.airtime, NO_CHANNEL, 0.0
        if scored.is_first_data:
            channel, power = self.network.frequencies.index(burst.frequency or 0.0), burst.power or 0.0
        self._log_row(slot, sender, channel, power, energy, energy * to_primary, hit, 0.0)

    def _log_bits(self, slot: int, sender: int, bits: float) -> None:
        self._log_row(slot, sender, NO_CHANNEL, 0.0, 0.0, 0.0, False, bits)
