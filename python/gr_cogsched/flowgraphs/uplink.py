"""An uplink cell as one flowgraph: a base station, its users, and their simulated radios."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Records
from .._timing import Timing
from ..blocks import BaseStation, ChannelSensor, UserQueue
from ..sim.band import Band
from ..sim.medium import Medium, origin_at
from ..sim.tally import Tally
from ..sim.uplink_score import Score
from ..sim.world import World
from ..uplink.cell import Cell
from ..uplink.queues import Traffic
from ..uplink.slot import DEFAULT_WINDOW
from .graph import Graph
from .radios import SimRadios, unit_dbfs_for
from .uplink_referee import Misreader, Referee

_PILOT_SNR = 1e6  # at the user who hears it worst: the bound on g is then within about 0.1% of the truth
_WIDEST_PILOT_RANGE = 1e4  # more would leave the strongest pilot no precision for the noise


@dataclass(frozen=True)
class UplinkSetup:
    cell: Cell  # as the base station is told
    policy: Any
    traffic: Sequence[Traffic]
    interference_gains: Sequence[float]
    buffer: int
    world: World
    timing: Timing
    frequencies: Sequence[float]
    noise_dbfs: float
    start_time: float


def run_uplink(setup: UplinkSetup, tally: Tally, score: Score, progress: Callable[[int], bool | None]) -> Records:
    """Fills `tally` and `score`, and returns the users' queues as they were left."""
    cell, timing, limits, seed = setup.cell, setup.timing, setup.cell.limits, setup.world.seed
    hops, gains = cell.availability is not None, setup.interference_gains
    pilot_power = 0.0 if hops else _PILOT_SNR / (max(min(gains), max(gains) / _WIDEST_PILOT_RANGE) or 1.0)
    band = Band(setup.world, timing, setup.frequencies, origin_at(timing, setup.start_time), pilot_power)
    unit_dbfs = unit_dbfs_for(limits.max_power)
    medium = Medium(band, setup.noise_dbfs, unit_dbfs)
    graph = Graph("Uplink cell")
    radios = SimRadios(graph, medium)
    station = graph.add(
        BaseStation(
            timing=timing, cell=cell, policy=setup.policy, frequency=setup.frequencies, slots=tally.slots, seed=seed
        )
    )
    referee = Referee(cell, band, station._layout, tally, score)
    medium.score = referee.burst

    def give_ears(node: Any, radio: int, misread_by: Callable[[int], float]) -> None:
        receiver = radios.receiver(radio, setup.noise_dbfs)
        graph.wire(node, "listen", receiver)
        if cell.estimation_error:
            misreader = graph.add(Misreader(misread_by))
            graph.wire(receiver, "measured", misreader)
            graph.wire(misreader, "misread", node, "measured")
        else:
            graph.wire(receiver, "measured", node)

    give_ears(station, len(cell.users), referee.gain_error)
    graph.watch(station, "grant", referee.ack)
    if hops:
        sensor = graph.add(ChannelSensor(timing=timing, window=DEFAULT_WINDOW, noise_dbfs=setup.noise_dbfs))
        graph.connect(radios._sources[len(cell.users)], sensor)
        graph.wire(station, "window", sensor)
        graph.wire(sensor, "sensed", station)

    queues = []
    for index, traffic in enumerate(setup.traffic):
        queue = UserQueue(
            timing=timing, user=index, frequency=setup.frequencies[0], buffer=setup.buffer, seed=seed,
            pilot_power=pilot_power or None, interference_gain=gains[index] if hops else None,
            estimation_error=cell.estimation_error, **vars(traffic),
        )  # fmt: skip
        queues.append(graph.add(queue))
        give_ears(queue, index, partial(referee.primary_gain_error, index))
        control = radios.transmitter(
            index, max_power=limits.max_power, peak_interference=limits.peak_interference, unit_dbfs=unit_dbfs
        )
        graph.wire(queue, "report", station)
        graph.wire(station, "grant", queue)
        graph.wire(queue, "burst", control)
        graph.watch(queue, "delivered", referee.packet)

    graph.run(lambda: station._progress, progress)
    tally.cut(station._progress)
    tally.faults += graph.rejected + medium.late_bursts + medium.late_commands
    return np.concatenate([queue._queues.states for queue in queues])
