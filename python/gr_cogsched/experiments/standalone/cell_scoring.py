"""Scores a stand-alone cell: its users' queues, its one budget of interference, and its downlink."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import cast

import numpy as np

from ...core.arrays import Records
from ...flowgraphs.exchange import Directions
from ...flowgraphs.flow_traffic import FlowTraffic
from ...metrics import tally as columns
from ...metrics.log import log_packet
from ...metrics.scoring import new_score, score_burst, score_packet
from ...metrics.tally import Tally
from ...net.inbox import Received
from ...protocol.uplink_messages import Delivered
from ...standalone.layout import Network
from ...standalone.node import Node
from ...standalone.station import Station
from ...standalone.user import UserNode
from .scoring import Scored, Scorer


class CellScorer(Scorer):
    """`has_own_packets[user]` says that its packets arrive by the cell's model, so that it needs no filler.

    `tallies` are the uplink's and the downlink's. In both, the column NATS holds bits a sample.
    The station's bursts count in the cell's power and interference. In the log it is the user after the last.
    """

    def __init__(
        self,
        network: Network,
        entries: Sequence[Directions],
        traffic: FlowTraffic,
        has_own_packets: Sequence[bool],
        senses: bool,
        tallies: tuple[Tally, Tally],
        moves_payload: bool,
        stack: ExitStack,
    ) -> None:
        tally, self.downlink = tallies
        super().__init__(network, entries, traffic, tally, moves_payload, stack)
        self._has_own_packets, self._senses = has_own_packets, senses
        self.score = new_score(network.followers)
        self._bits = np.zeros(network.followers)  # that the station has received
        # Compile now, not in a running flowgraph.
        score_burst(tally.batch(0), tally.peaks, 0, 0.0, 0.0, 0.0, 0.0)
        score_packet(tally.batch(0).copy(), self.score.delays[:1].copy(), 0, 1)
        log_packet(tally.log, -1, 0, 0)

    @property
    def users(self) -> Sequence[UserNode]:
        return cast(Sequence[UserNode], self.nodes[:-1])

    @property
    def station(self) -> Station:
        return cast(Station, self.nodes[-1])

    def connect(self, nodes: Sequence[Node]) -> None:
        super().connect(nodes)
        for user, feed, has_own_packets in zip(self.users, self.forward, self._has_own_packets, strict=True):
            assert feed is not None
            user.on_delivered = self._score_delay
            if feed.payload.file is not None:
                user.send_file(feed.payload.file, feed.next_packet)
            elif feed.is_filler and not has_own_packets:
                user.draw_from(0, feed.next_packet)

    def is_done(self) -> bool:
        """A packet's delay is known only once its user has the receipt."""
        return super().is_done() and all(user.has_sent_all(0) for user in self.users)

    def finish(self, slots: int) -> None:
        super().finish(slots)
        self.downlink.cut(slots)

    def queues(self, lead_in: int) -> Records:
        """Returns each user's counts, in the form that the other engines leave them in."""
        records = np.array([user.queue.record for user in self.users])
        for record, user, bits in zip(records, self.users, self._bits, strict=True):
            awaiting_receipt = user.queue.queued - record["backlog"]
            record["queued_slots"] += awaiting_receipt * self.tally.slots - lead_in * record["backlog"]
            record["backlog"], record["expired"] = user.queue.queued, user.queue.drops["deadline"]
            record["delivered"], record["delivered_bits"] = user.queue.delivered, bits
        return records

    def _score_delay(self, packet: Delivered) -> None:
        if (slot := min(self.slot, self.tally.slots - 1)) < 0:
            return
        score_packet(self.tally.batch(slot), self.score.delays, packet.user, packet.delay)
        log_packet(self.tally.log, slot, packet.user, packet.delay)

    def _score_burst(self, slot: int, sender: int, scored: Scored) -> None:
        sums, row = self.tally.batch(slot), sender % self.network.followers  # only the sums over all rows are used
        collides, to_primary = self._senses and scored.is_first_collision, scored.harm.gain
        score_burst(sums, self.tally.peaks, row, scored.burst.power or 0.0, to_primary, scored.airtime, 1.0)
        sums[row, columns.COLLISIONS] += collides
        self._log_burst(slot, sender, scored, to_primary, collides)

    def _score_packet(self, slot: int, follower: int, is_forward: bool, packet: Received) -> None:
        """A user keeps its own count of each packet's wait."""
        bits = 8.0 * len(packet.data)
        (self.tally if is_forward else self.downlink).batch(slot)[0, columns.NATS] += bits / self.slot_samples
        self._bits[follower] += bits * is_forward
        self._log_bits(slot, follower if is_forward else self.network.followers, bits)
