"""Hopping links as one flowgraph: the hopper, its sensor, and a transmitter and a receiver for each user.

Users transmit on radios 0 to L - 1, and are received on radios L to 2L - 1. A lone user senses with its own radio.
Several share a base station's, radio 2L.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from ..blocks import ChannelSensor, Hopper
from ..blocks.runtime import pdus
from ..blocks.runtime.base import port_names
from ..blocks.runtime.graph import Graph
from ..core.arrays import Samples
from ..hopping.adaptation.updater import RuleUpdater, averaging_slots
from ..hopping.detection import sensor_settings
from ..hopping.plugin.strategy import Strategy
from ..hopping.problem import Problem
from ..metrics.tally import Tally
from ..radio.backends import simulated_rig, usrp_rig
from ..radio.rig import Rig, Transmitter
from ..radio.spec import RadioReport, RadioSpec
from ..sim.medium import Medium
from ..sim.world import World
from .hopping_score import Scorer
from .latency import PacketTimer
from .payload import Endpoints, Payload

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


class HoppingRun(NamedTuple):
    updater: RuleUpdater
    noise_dbfs: float | None  # as the sensor had it at the end
    sensed_free: int  # windows
    radios: RadioReport
    payloads: list[Payload]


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
        hopper, sensor = add_hopper(rig, setup, sensing, tally.slots)
        timing = rig.backend.timing(sensing)

        verdicts: Counter[bool] = Counter()
        graph.watch(sensor, "sensed", lambda message: verdicts.update([getattr(message, "busy", True)]))
        scorer = Scorer(problem, timing, hopper.controller, medium, tally)
        graph.watch(hopper, "outcome", scorer.outcome)
        timers = {
            user: PacketTimer(user, payload, tally, scorer.slot_at, scorer.idle)
            for user, payload in enumerate(payloads)
            if payload.file or payload.inlet
        }
        for user in range(problem.users):
            control = _add_link(rig, hopper, problem, user, payloads[user] if payloads else None, timers.get(user))
            if medium is None:
                graph.watch(control, "sent", partial(scorer.sent, user))
        if payloads and all(payload.is_file for payload in payloads):
            hopper.controller.is_done = lambda: all(payload.is_complete for payload in payloads)
        graph.run(lambda: hopper.controller.slots_done, progress)
    for timer in timers.values():
        timer.finish(min(hopper.controller.slots_done, tally.slots))
    tally.cut(hopper.controller.slots_done)
    return HoppingRun(hopper.controller.updater, sensor.noise_dbfs, verdicts[False], rig.report(tally.slots), payloads)


def peak_power(problem: Problem) -> float:
    return problem.limits.max_power or _CREST * (problem.limits.avg_power or 1)


def open_radios(
    graph: Graph, setup: HoppingSetup, receivers: Sequence[int], transmitters: Sequence[int], epoch: float | None = None
) -> tuple[Rig, Medium | None]:
    """The first user's receiver keeps the time."""
    if setup.world is None:
        return usrp_rig(graph, setup.radios, receivers, transmitters, master=setup.problem.users), None
    peak = peak_power(setup.problem)
    return simulated_rig(graph, setup.radios, setup.world, peak, recordings=setup.recordings, epoch=epoch)


def add_hopper(rig: Rig, setup: HoppingSetup, radio: int, slots: int | None) -> tuple[Hopper, ChannelSensor]:
    """With its sensor on this radio."""
    graph, problem, timing = rig.graph, setup.problem, rig.backend.timing(radio)
    hopper = graph.add(
        Hopper(
            timing=timing,
            frequencies=setup.radios.frequencies,
            problem=problem,
            feedback=setup.feedback,
            slots=slots,
            strategy=setup.strategy,
        )
    )
    sensor = rig.sensor(radio, hears=(), **sensor_settings(problem.detector))
    graph.wire(hopper, "command", rig.source(radio))
    graph.wire(hopper, "window", sensor)
    graph.wire(sensor, "sensed", hopper)
    return hopper, sensor


def add_transmitter(rig: Rig, hopper: Hopper, problem: Problem, user: int) -> Transmitter:
    limits, avg_slots = problem.limits, averaging_slots(hopper.controller.updater)
    return rig.transmitter(user, user, max_power=limits.max_power, avg_power=limits.avg_power, avg_slots=avg_slots)


def _add_link(
    rig: Rig, hopper: Hopper, problem: Problem, user: int, payload: Payload | None, timer: PacketTimer | None
) -> Any:
    graph = rig.graph
    receiver = rig.receiver(problem.users + user, hears=[user])
    if user == 0:
        rig.record(problem.users, receiver)
    entry, control, modulator = add_transmitter(rig, hopper, problem, user)
    graph.wire(hopper, port_names("burst", problem.users)[user], entry, "burst")
    graph.wire(control, "sent", receiver, "listen")
    graph.wire(receiver, "measured", hopper)
    if modulator is not None and payload is not None:
        modulator.draw_from((timer or payload).next_packet)
        graph.wire(receiver, "receipt", modulator)
        graph.watch(receiver, "pdu", lambda pdu: payload.deliver(pdus.to_bytes(pdu)))
        if payload.inlet is not None:
            payload.inlet.clock = lambda: max(hopper.controller.slots_done, 0)
    if timer is not None:
        graph.watch(hopper, port_names("burst", problem.users)[user], timer.on_burst)
        graph.watch(receiver, "pdu", timer.on_pdu)
        graph.watch(receiver, "measured", timer.on_measured)
    return control
