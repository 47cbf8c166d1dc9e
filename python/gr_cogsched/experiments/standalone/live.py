"""Runs all of a scenario's stand-alone nodes in one flowgraph at true speed: on USRPs, or on paced simulated radios."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ...blocks.nodes.standalone_node import StandaloneParts
from ...blocks.runtime.graph import Graph
from ...flowgraphs.primaries import PrimaryReceivers
from ...flowgraphs.standalone_node import add_node, open_radios
from ...net.inbox import Received
from ...protocol.messages import Burst
from ...radio.spec import RadioReport
from ...scenario.schema import Scenario
from ...sim.medium import Medium
from ...sim.nodes.bursts import Harm, harm_of
from ...sim.primary_links import decoded_keys
from ...sim.verdict_log import VerdictLog
from ...standalone.radio import PlannedSlot
from ...uplink.model.queues import Traffic
from ..job import Job
from ..lab.standalone import setup_of
from .scoring import Scorer

_KEPT_SLOTS = 4  # of each node, in which a burst that it has sent or received may lie


class _Referee:
    """Tells the scorer what the blocks do, from their threads. The master's slots are the run's."""

    def __init__(self, scorer: Scorer, nodes: Sequence[StandaloneParts], medium: Medium | None, lead_in: int) -> None:
        self._scorer, self._medium, self._lead_in = scorer, medium, lead_in
        self._planned: list[deque[PlannedSlot]] = [deque(maxlen=_KEPT_SLOTS) for _ in nodes]
        self._heard_at = [0] * len(nodes)  # the start of the last burst that each has received
        self._lock = threading.Lock()
        self.on_heard_by_master: Callable[[Burst], None] = lambda _: None
        self.slots_done, self.must_stop, self.has_ended = -lead_in, False, False
        for number, parts in enumerate(nodes):
            parts.transceiver.node.on_slot = partial(self._on_slot, number)
            parts.transceiver.on_received = partial(self._on_received, number)
            parts.transceiver.on_packet = partial(self._on_packet, number)

    def on_sent(self, sender: int, burst: Burst) -> None:
        if not burst.power:
            return
        network = self._scorer.network
        guard, harm = network.timing.guard_samples, Harm()
        sounding = burst.length - 2 * guard
        if self._medium is not None:
            harm = harm_of(self._medium.band, network, sender, burst.frequency, burst.start + guard, sounding)
        with self._lock:
            airtime = sounding / self._scorer.slot_samples
            self._scorer.note_burst(self._slot_at(sender, burst.start), sender, burst, airtime, harm)

    def _on_slot(self, number: int, slot: PlannedSlot) -> None:
        """A slot is planned early in the one before, which is then the present one."""
        scorer = self._scorer
        with self._lock:
            self._planned[number].append(slot)
            if number != scorer.network.followers or self.has_ended:
                return
            scorer.slot_samples, self.slots_done = slot.layout.pace.slot, self._index_of(slot) - 1
            if self.slots_done > 0 and (self.slots_done > scorer.tally.slots or self.must_stop or scorer.is_done()):
                scorer.finish(self.slots_done)
                self.has_ended = True
            scorer.open_slot(self.slots_done)

    def _on_received(self, receiver: int, burst: Burst) -> None:
        self._heard_at[receiver] = burst.start
        if receiver == self._scorer.network.followers:
            self.on_heard_by_master(burst)

    def _on_packet(self, receiver: int, peer: int, packet: Received) -> None:
        with self._lock:
            self._scorer.note_packet(self._slot_at(receiver, self._heard_at[receiver]), receiver, peer, packet)

    def _index_of(self, masters: PlannedSlot) -> int:
        return masters.own_number - 1 - self._lead_in

    def _slot_at(self, node: int, sample: int) -> int:
        """Returns the run's slot that holds a sample of this node's clock. Around a change of pace, the present one."""
        own = next((slot for slot in reversed(self._planned[node]) if slot.origin <= sample), None)
        masters = self._planned[-1][-1] if self._planned[-1] else None
        if own is None or masters is None or abs(own.number - masters.number) > _KEPT_SLOTS:
            return self.slots_done
        return self._index_of(masters) + own.number - masters.number


def run_in_real_time(
    scenario: Scenario, key: bytes, traffic: Sequence[Traffic], scorer: Scorer, job: Job, lead_in: int
) -> RadioReport:
    """`traffic` is that of a cell's users. The master may lengthen the slots, as it does under `cogsched node`."""
    setups = [setup_of(scenario, follower, key) for follower in [*range(scorer.network.followers), None]]
    for user, packets in enumerate(traffic):
        setups[user] = replace(setups[user], make_block=partial(setups[user].make_block, _traffic=packets))
    graph, master = Graph("Standalone nodes"), setups[-1]
    recorded = replace(master.radios, iq=job.iq, show_symbols=job.show_symbols)
    rig, medium = open_radios(graph, replace(master, radios=recorded), [setup.radio for setup in setups])
    nodes = [add_node(rig, setup) for setup in setups]
    scorer.connect([parts.transceiver.node for parts in nodes])
    referee, hub = _Referee(scorer, nodes, medium, lead_in), nodes[-1].transceiver
    for number, parts in enumerate(nodes):
        graph.watch(parts.control, "sent", partial(referee.on_sent, number))
    rig.show_symbols_of(hub)
    if (recorder := rig.add_recorder(master.radio)) is not None:
        referee.on_heard_by_master = recorder.note

    def to_followers(body: bytes) -> None:
        for parts in nodes[:-1]:
            parts.transceiver.from_wire(body)

    for parts in nodes:
        parts.transceiver.to_wire = to_followers if parts.transceiver is hub else hub.from_wire

    def is_over(done: int) -> bool:
        referee.must_stop = done > 0 and bool(job.progress(min(done, job.slots)))
        return referee.has_ended

    network, first = scorer.network, nodes[0].transceiver.node
    log = VerdictLog(medium.band if medium else None, network.timing, len(network.frequencies), network.window)
    first.on_verdict = log.note
    primaries = PrimaryReceivers(graph, medium, lead_in + job.slots)
    graph.run(lambda: referee.slots_done, is_over)
    primaries.finish()
    scorer.primary_keys = decoded_keys(medium.band.world if medium else None, len(scenario.primaries))
    scorer.detection_keys = log.keys() if first.sensor else {}
    return rig.report(scorer.tally.slots)
