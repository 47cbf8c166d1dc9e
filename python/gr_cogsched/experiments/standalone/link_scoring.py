"""Scores a stand-alone link. Each end has a tally of its own, as each has the scenario's limits to itself."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from typing import cast

from ...flowgraphs.exchange import Directions
from ...flowgraphs.flow_traffic import FlowTraffic
from ...hopping.problem import Deadline
from ...metrics import tally as columns
from ...metrics.log import log_flow_packet
from ...metrics.scoring import score_burst
from ...metrics.tally import Tally
from ...net.flows import place_of
from ...net.inbox import Received
from ...standalone.layout import Network
from ...standalone.link import LinkEnd
from ...standalone.node import Node
from .scoring import Scored, Scorer

SENDER, RECEIVER = range(2)


class LinkScorer(Scorer):
    """`tallies` are the sender's and the receiver's. They share one log, in which those are users 0 and 1."""

    def __init__(
        self,
        network: Network,
        directions: Directions,
        traffic: FlowTraffic,
        deadline: Deadline | None,
        tally: Tally,
        moves_payload: bool,
        stack: ExitStack,
    ) -> None:
        super().__init__(network, [directions], traffic, tally, moves_payload, stack)
        self.tallies, self._deadline = [tally, Tally(tally.slots, 1, tally.log)], deadline
        self._waiting_slots = [0, 0]  # as each end had counted them when this slot opened
        self._served: list[Counter[int]] = [Counter(), Counter()]  # slots, by frame
        # Compile now, not in a running flowgraph.
        score_burst(tally.batch(0), tally.peaks, 0, 0.0, 0.0, 0.0, 0.0)
        log_flow_packet(tally.log, -1, 0, 0.0, None)

    @property
    def ends(self) -> Sequence[LinkEnd]:
        return cast(Sequence[LinkEnd], self.nodes)

    def connect(self, nodes: Sequence[Node]) -> None:
        super().connect(nodes)
        if (feed := self.forward[0]) is not None:
            nodes[SENDER].draw_from(0, feed.next_packet)
            nodes[SENDER].outbox(0).times_supply = False

    def open_slot(self, slot: int) -> None:
        """Counts the slot before as idle if an end had its peer, and nothing to send."""
        super().open_slot(slot)
        for number, end in enumerate(self.ends):
            is_idle = end.waiting_slots == self._waiting_slots[number] and (end.is_present(0) or end.hopper is None)
            self._waiting_slots[number] = end.waiting_slots
            if is_idle and 0 < slot <= self.tally.slots:
                self.tallies[number].batch(slot - 1)[0, columns.IDLE] += 1
                self._count_for_frame(number, slot - 1)

    def finish(self, slots: int) -> None:
        for tally in self.tallies:
            tally.cut(slots)

    def _score_burst(self, slot: int, sender: int, scored: Scored) -> None:
        (burst, airtime, harm, *_), tally = scored, self.tallies[sender]
        sums, power = tally.batch(slot), burst.power or 0.0
        score_burst(sums, tally.peaks, 0, power, harm.gain, airtime, harm.overlap)
        self._log_burst(slot, sender, scored, harm.gain * harm.overlap, scored.is_first_collision)
        sums[0, columns.COLLISIONS] += scored.is_first_collision
        if scored.is_first_data:
            sums[0, columns.DELIVERED] += 1
            self._count_for_frame(sender, slot)
        elif burst.probe:
            sums[0, columns.PROBE_ENERGY] += power * airtime

    def _score_packet(self, slot: int, follower: int, is_forward: bool, packet: Received) -> None:
        sender, bits = SENDER if is_forward else RECEIVER, 8.0 * len(packet.data)
        self.tallies[sender].batch(slot)[0, columns.NATS] += bits * math.log(2) / self.slot_samples
        self._log_bits(slot, sender, bits / self.slot_samples)
        if packet.latency is not None:
            slots = packet.latency * self.network.timing.sample_rate / self.slot_samples
            log_flow_packet(self.tally.log, slot, sender, slots, place_of(self.network.flows, packet.flow))

    def _count_for_frame(self, end: int, slot: int) -> None:
        if (deadline := self._deadline) is None:
            return
        frame, served = slot // deadline.slots, self._served[end]
        served[frame] += 1
        served.pop(frame - 2, None)
        if served[frame] == deadline.packets and (last := (frame + 1) * deadline.slots - 1) < self.tally.slots:
            self.tallies[end].batch(last)[0, columns.FRAMES_MET] += 1
