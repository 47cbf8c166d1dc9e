"""An uplink cell's nodes, and the flowgraph that holds them all. User u is on radio u; the base station is next."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pmt

from ..blocks import BaseStation, PowerControl, UserQueue
from ..blocks.runtime import pdus
from ..blocks.runtime.codec import look_up
from ..blocks.runtime.graph import Graph
from ..blocks.sim.misreader import Misreader
from ..core.arrays import Records
from ..metrics.scoring import Score
from ..metrics.tally import Tally
from ..radio.backends import simulated_rig, usrp_rig
from ..radio.rig import Rig
from ..radio.spec import RadioReport, RadioSpec
from ..sim.medium import Medium
from ..sim.world import World
from ..uplink.cell import Cell, hears_primary
from ..uplink.mac.slot import DEFAULT_WINDOW
from ..uplink.model.queues import Traffic
from ..uplink.scheduler import USER_SAVING_SLOTS
from .payload import Endpoints, Payload
from .uplink_referee import Ledger, Referee

_PILOT_SNR = 1e6  # at the user who hears it worst: the bound on g is then within about 0.1% of the truth
_WIDEST_PILOT_RANGE = 1e4  # more would leave the strongest pilot no precision for the noise
_FALSE_ALARMS = 1e-6

_Misreading = Callable[[int], float] | None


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

    @property
    def pilot_power(self) -> float:
        """The primary's; 0 where it sends none."""
        gains = self.interference_gains
        return hears_primary(self.cell) * _PILOT_SNR / (max(min(gains), max(gains) / _WIDEST_PILOT_RANGE) or 1.0)


class UplinkRun(NamedTuple):
    queues: Records  # as they were left
    radios: RadioReport
    payloads: list[Payload]


def run_uplink(setup: UplinkSetup, tally: Tally, score: Score, progress: Callable[[int], bool | None]) -> UplinkRun:
    """Fills `tally` and `score`, and cuts the tally short if all files have arrived early."""
    graph, count = Graph("Uplink cell"), len(setup.traffic)
    with ExitStack() as stack:
        payloads = [Payload(endpoints, stack) for endpoints in setup.payloads]
        rig, medium = open_radios(graph, setup, range(count + 1))
        station = new_station(rig, setup, tally.slots)
        referee = None
        if medium is not None:
            referee = Referee(setup.cell, medium.band, station, tally, score)
            medium.score = referee.burst
        ledger = referee or Ledger(setup.cell, setup.radios.frequencies, station, tally, score)
        connect_station(rig, setup, station, payloads, referee.gain_error if referee else None)
        graph.watch(station, "grant", ledger.ack)

        queues = []
        for user in range(count):
            misreading = partial(referee.primary_gain_error, user) if referee else None
            queue, control = add_user(rig, setup, user, payloads[user] if payloads else None, misreading)
            queues.append(queue)
            graph.wire(queue, "report", station)
            graph.wire(station, "grant", queue)
            graph.watch(queue, "delivered", ledger.packet)
            if referee is None:
                graph.watch(control, "sent", partial(ledger.sent, user))
        if payloads and all(payload.is_file for payload in payloads):
            station.controller.is_done = lambda: all(queue.controller.has_sent_file for queue in queues)
        graph.run(lambda: station.controller.slots_done, progress)
    tally.cut(station.controller.slots_done)
    return UplinkRun(np.array([queue.controller.queue for queue in queues]), rig.report(tally.slots), payloads)


def open_radios(
    graph: Graph, setup: UplinkSetup, radios: Sequence[int], epoch: float | None = None
) -> tuple[Rig, Medium | None]:
    if setup.radios.hardware is None:
        peak = setup.cell.limits.max_power
        return simulated_rig(graph, setup.radios, setup.world, peak, setup.pilot_power, epoch=epoch)
    base = len(setup.traffic)
    return usrp_rig(graph, setup.radios, radios, [radio for radio in radios if radio != base], master=base), None


def new_station(rig: Rig, setup: UplinkSetup, slots: int | None) -> BaseStation:
    station = BaseStation(
        timing=rig.backend.timing(len(setup.traffic)),
        cell=setup.cell,
        policy=setup.policy,
        frequency=setup.radios.frequencies,
        slots=slots,
        seed=setup.world.seed,
    )
    return rig.graph.add(station)


def connect_station(
    rig: Rig, setup: UplinkSetup, station: BaseStation, payloads: Sequence[Payload], misreading: _Misreading = None
) -> None:
    """All but the ports `report` and `grant`."""
    graph, radio = rig.graph, len(setup.traffic)
    receiver = rig.receiver(radio)
    _connect_receiver(graph, station, receiver, misreading if setup.cell.estimation_error else None)
    rig.record(radio, receiver)
    if setup.cell.availability is not None:
        sensor = rig.sensor(radio, window=DEFAULT_WINDOW, pfa=_FALSE_ALARMS)
        graph.wire(station, "window", sensor)
        graph.wire(sensor, "sensed", station)

    def deliver(pdu: Any) -> None:
        user = pmt.to_long(look_up(pmt.car(pdu), pmt.intern("user")))
        if user < len(payloads):  # another cell's user may be heard too
            payloads[user].deliver(pdus.to_bytes(pdu))

    if setup.radios.modem:
        graph.wire(receiver, "receipt", station)
        graph.watch(receiver, "pdu", deliver)


def add_user(
    rig: Rig, setup: UplinkSetup, user: int, payload: Payload | None, misreading: _Misreading = None
) -> tuple[UserQueue, PowerControl]:
    """All but the ports `report` and `grant`."""
    graph, cell, traffic, pilot_power = rig.graph, setup.cell, setup.traffic[user], setup.pilot_power
    source = setup.payloads[user].send if payload else None
    queue = UserQueue(
        timing=rig.backend.timing(user),
        user=user,
        frequency=setup.radios.frequencies[0],
        buffer=setup.buffer,
        pilot_power=pilot_power or None,
        interference_gain=None if pilot_power else setup.interference_gains[user],
        seed=setup.world.seed,
        estimation_error=cell.estimation_error,
        link=cell.link,
        packet_bits=traffic.packet_bits,
        arrival=0.0 if source else traffic.arrival,
        burst=traffic.burst,
        trace=traffic.trace,  # type: ignore[arg-type]
        join=traffic.join,
        leave=traffic.leave,
        deadline=traffic.deadline,
    )
    if payload and payload.file:
        queue.controller.send_file(traffic, payload.file)
    elif payload and source:
        queue.controller.poll_packets = payload.datagrams
    _connect_receiver(
        graph, graph.add(queue), rig.receiver(user, modem=False), misreading if cell.estimation_error else None
    )
    entry, control, modulator = rig.transmitter(
        user,
        user,
        max_power=cell.limits.max_power,
        peak_interference=cell.limits.peak_interference,
        avg_interference=cell.limits.avg_interference,
        avg_slots=USER_SAVING_SLOTS,
        interference_gain=None if pilot_power else setup.interference_gains[user] or None,
    )
    graph.wire(queue, "burst", entry)
    if modulator is not None:
        graph.wire(queue, "payload", modulator, "pdu")
        graph.wire(queue, "receipt", modulator)
        graph.wire(modulator, "remaining", queue)
    return queue, control


def _connect_receiver(graph: Graph, node: Any, receiver: Any, misreading: _Misreading) -> None:
    graph.wire(node, "listen", receiver)
    if misreading is None:
        graph.wire(receiver, "measured", node)
    else:
        misreader = graph.add(Misreader(misreading))
        graph.wire(receiver, "measured", misreader)
        graph.wire(misreader, "misread", node, "measured")
