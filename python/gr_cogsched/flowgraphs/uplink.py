"""An uplink cell's nodes, and the flowgraph that holds them all. User u is on radio u; the base station is next."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pmt

from ..blocks import CellStation, CellUser
from ..blocks.formats import pdus
from ..blocks.formats.codec import look_up
from ..blocks.runtime.graph import Graph
from ..core.arrays import Records
from ..metrics.results.common import DetectionKeys
from ..metrics.scoring import Score
from ..metrics.tally import Tally
from ..radio.backends import simulated_rig, usrp_rig
from ..radio.rig import Rig
from ..radio.spec import RadioReport, RadioSpec
from ..sim.medium import Medium
from ..sim.verdict_log import VerdictLog
from ..sim.world import World
from ..uplink.cell import Cell, hears_primary, sensing_of
from ..uplink.model.queues import Traffic
from .payload import Endpoints, Payload
from .primaries import PrimaryReceivers
from .uplink_referee import EstimationErrors, Ledger, Referee

_PILOT_SNR = 1e6  # at the user who hears it worst: the bound on g is then within about 0.1% of the truth
_WIDEST_PILOT_RANGE = 1e4  # more would leave the strongest pilot no precision for the noise


@dataclass(frozen=True)
class UplinkSetup:
    cell: Cell  # as the base station is told
    policy: Any
    traffic: Sequence[Traffic]
    interference_gains: Sequence[float]
    buffer: int
    radios: RadioSpec
    world: World  # hardware takes only its seed
    payloads: Sequence[Endpoints]

    @cached_property
    def cell_of_users(self) -> Cell:
        """The cell as its users are told it. Each knows its own gain to the primary, even if the station learns it."""
        pairs = zip(self.cell.users, self.interference_gains, strict=True)
        return replace(self.cell, users=[replace(user, interference_gain=gain) for user, gain in pairs])

    @property
    def pilot_power(self) -> float:
        """The power of the primary's pilot, or 0 where it sends none."""
        gains = self.interference_gains
        return hears_primary(self.cell) * _PILOT_SNR / (max(min(gains), max(gains) / _WIDEST_PILOT_RANGE) or 1.0)


class UplinkRun(NamedTuple):
    queues: Records  # as they were left
    radios: RadioReport
    payloads: list[Payload]
    detections: DetectionKeys  # empty for a cell that does not sense


def run_uplink(setup: UplinkSetup, tally: Tally, score: Score, progress: Callable[[int], bool | None]) -> UplinkRun:
    """Fills `tally` and `score`, and cuts the tally short if all files have arrived early."""
    graph, count = Graph("Uplink cell"), len(setup.traffic)
    with ExitStack() as stack:
        payloads = [Payload(endpoints, stack) for endpoints in setup.payloads]
        rig, medium = open_radios(graph, setup, range(count + 1))
        errors = EstimationErrors(setup.cell, medium.band) if medium and setup.cell.estimation_error else None
        base = add_station(rig, setup, tally.slots, payloads, errors)
        station = base.parts.station
        if medium is None:
            ledger = Ledger(setup.cell, setup.radios.frequencies, station, tally, score)
        else:
            ledger = Referee(setup.cell, medium.band, station, tally, score, errors)
            medium.score = ledger.burst
        graph.watch(station, "grant", ledger.ack)
        window = sensing_of(setup.cell).detector.samples
        log = VerdictLog(medium.band if medium else None, setup.radios.timing, len(setup.radios.frequencies), window)
        station.controller.on_verdict = log.note

        queues = []
        for user in range(count):
            node = add_user(rig, setup, user, payloads[user] if payloads else None, errors)
            queues.append(node.parts.queue)
            graph.wire(node, "report", base)
            graph.wire(base, "grant", node)
            graph.watch(node.parts.queue, "delivered", ledger.packet)
            if medium is None:
                graph.watch(node.parts.control, "sent", partial(ledger.sent, user))
        if payloads and all(payload.is_file for payload in payloads):
            station.controller.is_done = lambda: all(queue.controller.has_sent_file for queue in queues)
        primaries = PrimaryReceivers(graph, medium, tally.slots)
        graph.run(lambda: station.controller.slots_done, progress)
    tally.cut(station.controller.slots_done)
    primaries.finish(tally.slots)
    left, detections = np.array([queue.controller.queue for queue in queues]), log.keys()
    return UplinkRun(left, rig.report(tally.slots), payloads, detections if setup.cell.availability else {})


def open_radios(
    graph: Graph, setup: UplinkSetup, radios: Sequence[int], epoch: float | None = None
) -> tuple[Rig, Medium | None]:
    peak = setup.cell.limits.max_power
    if setup.radios.hardware is None:
        return simulated_rig(
            graph, setup.radios, setup.world, peak, setup.pilot_power, epoch=epoch, primaries=setup.cell.primaries
        )
    base = len(setup.traffic)
    return usrp_rig(graph, setup.radios, radios, [radio for radio in radios if radio != base], base, peak), None


def add_station(
    rig: Rig,
    setup: UplinkSetup,
    slots: int | None,
    payloads: Sequence[Payload],
    errors: EstimationErrors | None = None,
) -> CellStation:
    """Puts a Cell Station on its radio, and delivers what it receives. Its `report` and `grant` are left to wire."""
    radio = len(setup.traffic)
    base = CellStation(
        timing=rig.backend.timing(radio),
        cell=setup.cell,
        frequency=setup.radios.frequencies,
        policy=setup.policy,
        noise_dbfs=rig.noise_dbfs(radio),
        slots=slots,
        seed=setup.world.seed,
        _misreading=None if errors is None else errors.of_gain,
    )
    rig.receive(radio, base)
    rig.record(radio, base.parts.receiver)

    def deliver(pdu: Any) -> None:
        user = pmt.to_long(look_up(pmt.car(pdu), pmt.intern("user")))
        if user < len(payloads):  # another cell's user may be heard too
            payloads[user].deliver(pdus.to_bytes(pdu))

    rig.graph.watch(base.parts.receiver, "pdu", deliver)
    return base


def add_user(
    rig: Rig, setup: UplinkSetup, user: int, payload: Payload | None, errors: EstimationErrors | None = None
) -> CellUser:
    """Puts a Cell User on its radio, and feeds it from `payload`. Its `report` and `grant` are left to wire."""
    traffic = setup.traffic[user]
    has_source = payload is not None and bool(setup.payloads[user].send)
    node = CellUser(
        timing=rig.backend.timing(user),
        cell=setup.cell_of_users,
        user=user,
        frequency=setup.radios.frequencies[0],
        pilot_power=setup.pilot_power,
        noise_dbfs=rig.noise_dbfs(user),
        unit_dbfs=rig.backend.unit_dbfs(user),
        seed=setup.world.seed,
        _traffic=traffic.without_arrivals() if has_source else traffic,
        _buffer=setup.buffer,
        _misreading=None if errors is None else partial(errors.of_primary_gain, user),
    )
    if payload and payload.file:
        node.parts.queue.controller.send_file(traffic, payload.file)
    elif payload and has_source:
        node.parts.queue.controller.poll_packets = payload.datagrams
    rig.receive(user, node, hears=())
    rig.transmit(user, node)
    return node
