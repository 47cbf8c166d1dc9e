"""Hopping links as one flowgraph: a Link Sender, a Link Receiver for each user, their payloads and their score.

Users transmit on radios 0 to L - 1, and are received on radios L to 2L - 1. A lone user senses with its own radio.
Several share a base station's, radio 2L.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from ..blocks import Demodulator, LinkReceiver, LinkSender
from ..blocks.formats import pdus
from ..blocks.runtime.base import port_names
from ..blocks.runtime.graph import Graph
from ..core.arrays import Samples
from ..hopping.adaptation.updater import RuleUpdater
from ..hopping.plugin.strategy import Strategy
from ..hopping.problem import Problem, sensing_of
from ..metrics.latency import Path
from ..metrics.results.common import DetectionKeys
from ..metrics.tally import Tally
from ..radio.backends import simulated_rig, usrp_rig
from ..radio.rig import Rig
from ..radio.spec import RadioReport, RadioSpec
from ..sim.medium import Medium
from ..sim.verdict_log import VerdictLog
from ..sim.world import World
from .flow_traffic import FlowTraffic
from .hopping_score import Scorer
from .latency import PacketWatch
from .payload import Endpoints, Payload
from .primaries import PrimaryReceivers

_CREST = 1e6  # room above avg_power where nothing caps a burst


@dataclass(frozen=True)
class HoppingSetup:
    problem: Problem
    feedback: bool
    radios: RadioSpec
    world: World | None  # for simulated radios
    recordings: Mapping[int, Samples]
    payloads: Sequence[Endpoints]
    strategy: Strategy | None = None
    traffic: FlowTraffic = field(default_factory=FlowTraffic)
    link_number: int | None = None


class HoppingRun(NamedTuple):
    updater: RuleUpdater
    noise_dbfs: float | None  # as the sensor had it at the end
    sensed_free: int  # windows
    radios: RadioReport
    payloads: list[Payload]
    paths: list[Path]  # of each user's packets, with the modem
    detections: DetectionKeys


def radio_numbers(users: int) -> tuple[int, list[int], list[int]]:
    """Of the sensing radio, the transmitters and their receivers."""
    return 0 if users == 1 else 2 * users, list(range(users)), list(range(users, 2 * users))


def run_hopping(setup: HoppingSetup, tally: Tally, progress: Callable[[int], bool | None]) -> HoppingRun:
    """Fills `tally`, and cuts it short if all files have arrived early."""
    problem, graph = setup.problem, Graph("Hopping link")
    sensing, transmitters, receivers = radio_numbers(problem.users)
    with ExitStack() as stack:
        payloads = [Payload(endpoints, stack) for endpoints in setup.payloads]
        rig, medium = open_radios(graph, setup, [sensing, *receivers], transmitters)
        sender = add_sender(rig, setup, tally.slots)
        sensor, hopper = sender.parts.sensor, sender.parts.hopper
        timing = rig.backend.timing(sensing)

        window = sensing_of(problem).detector.samples
        log = VerdictLog(medium.band if medium else None, timing, len(setup.radios.frequencies), window)
        hopper.controller.on_verdict = log.note
        scorer = Scorer(problem, timing, hopper.controller, medium, tally)
        graph.watch(hopper, "outcome", scorer.outcome)
        paths, watches = [], []
        for user, control in enumerate(sender.parts.controls):
            receiver = add_receiver(rig, setup, user)
            graph.wire(sender, port_names("announce", problem.users)[user], receiver, "announce")
            graph.wire(receiver, "feedback", sender)
            if user == 0:
                rig.record(receivers[0], receiver.parts.receiver)
            if payloads and sender.parts.modulators:
                paths.append(_carry(graph, setup, payloads[user], sender, receiver, user))
                on_idle = partial(scorer.idle, user)
                watches.append(PacketWatch(user, timing, setup.traffic.flows, tally.log, scorer.slot_at, on_idle))
                _watch_packets(graph, watches[-1], sender, receiver, user)
            if medium is None:
                graph.watch(control, "sent", partial(scorer.sent, user))
        if payloads and all(payload.is_file for payload in payloads):
            hopper.controller.is_done = lambda: all(payload.is_complete for payload in payloads)
        primaries = PrimaryReceivers(graph, medium, tally.slots)
        graph.run(lambda: hopper.controller.slots_done, progress)
    for watch in watches:
        watch.judge_until(min(hopper.controller.slots_done, tally.slots))
    tally.cut(hopper.controller.slots_done)
    primaries.finish(tally.slots)
    radios = rig.report(tally.slots)
    return HoppingRun(
        hopper.controller.updater, sensor.noise_dbfs, log.free_windows, radios, payloads, paths, log.keys()
    )


def peak_power(problem: Problem) -> float:
    return problem.limits.max_power or _CREST * (problem.limits.avg_power or 1)


def open_radios(
    graph: Graph, setup: HoppingSetup, receivers: Sequence[int], transmitters: Sequence[int], epoch: float | None = None
) -> tuple[Rig, Medium | None]:
    """The first user's receiver keeps the time."""
    peak = peak_power(setup.problem)
    if setup.world is None:
        return usrp_rig(graph, setup.radios, receivers, transmitters, setup.problem.users, peak), None
    return simulated_rig(
        graph,
        setup.radios,
        setup.world,
        peak,
        recordings=setup.recordings,
        epoch=epoch,
        primaries=setup.problem.primaries,
    )


def add_sender(
    rig: Rig, setup: HoppingSetup, slots: int | None, has_peer: Callable[[], bool] | None = None
) -> LinkSender:
    """Puts a Link Sender on the sensing radio and on each user's transmitter."""
    backend, users = rig.backend, setup.problem.users
    sensing, transmitters, _ = radio_numbers(users)
    sender = LinkSender(
        timing=backend.timing(sensing),
        frequencies=setup.radios.frequencies,
        problem=setup.problem,
        noise_dbfs=rig.noise_dbfs(sensing),
        slots=slots,
        strategy=setup.strategy,
        flows=setup.traffic.flows,
        link_number=setup.link_number,
        _price_feedback=setup.feedback,
        _transmitters=[(backend.timing(radio), backend.unit_dbfs(radio)) for radio in transmitters],
        _has_peer=has_peer,
    )
    rig.receive(sensing, sender, hears=())
    for user, radio in enumerate(transmitters):
        sink = rig.transmit(radio, sender, user)
        if users > 1:
            rig.graph.wire(sender, port_names("sink_command", users)[user], sink, "command")
    return sender


def add_receiver(rig: Rig, setup: HoppingSetup, user: int) -> LinkReceiver:
    """Puts a Link Receiver on the radio that receives this user."""
    _, transmitters, receivers = radio_numbers(setup.problem.users)
    radio = receivers[user]
    receiver = LinkReceiver(
        timing=rig.backend.timing(radio),
        link=setup.problem.link,
        noise_dbfs=rig.noise_dbfs(radio),
        flows=setup.traffic.flows,
        detector=setup.problem.detector,
        sensing=setup.problem.sensing,
    )
    rig.receive(radio, receiver, hears=[transmitters[user]])
    return receiver


def _carry(
    graph: Graph, setup: HoppingSetup, payload: Payload, sender: LinkSender, receiver: LinkReceiver, user: int
) -> Path:
    """Feeds one user's modem from its payload and its flows, and delivers what arrives."""
    outbox, demodulator = sender.parts.modulators[user].outbox, receiver.parts.receiver
    assert isinstance(demodulator, Demodulator)
    payload.feed(outbox)
    setup.traffic.start(outbox, payload.carries, setup.radios.timing, f"user {user}")
    graph.watch(demodulator, "pdu", lambda pdu: payload.deliver(pdus.to_bytes(pdu)))
    return Path(demodulator.inboxes[user].ledger, outbox)


def _watch_packets(graph: Graph, watch: PacketWatch, sender: LinkSender, receiver: LinkReceiver, user: int) -> None:
    graph.watch(sender.parts.modulators[user], "backlog", watch.on_backlog)
    graph.watch(sender.parts.controls[user], "sent", watch.on_sent)
    graph.watch(receiver.parts.receiver, "pdu", watch.on_pdu)
    graph.watch(receiver.parts.receiver, "measured", watch.on_measured)
