"""An uplink cell as one flowgraph: a base station, its users, and their simulated radios."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Records
from .._timing import Timing
from ..blocks import BaseStation, UserQueue
from ..blocks._uplink_messages import Delivered
from ..sim.band import Band, Truth
from ..sim.medium import Medium, origin_at
from ..sim.tally import DELAY, DELIVERED, ENERGY, INTERFERENCE, Tally
from ..sim.world import World
from ..uplink.cell import Cell
from .graph import Graph
from .radios import SimRadios, unit_dbfs_for

_PILOT_SNR = 1e6  # at the user who hears it best: the bound on g is then within about 0.1% of the truth


@dataclass(frozen=True)
class UplinkSetup:
    cell: Cell
    policy: str
    world: World
    timing: Timing
    frequency: float
    noise_dbfs: float
    start_time: float
    buffer: int


def run_uplink(setup: UplinkSetup, tally: Tally, progress: Callable[[int], None]) -> Records:
    """Fills `tally`, and returns the users' queues as they were left."""
    cell, timing, limits = setup.cell, setup.timing, setup.cell.limits
    pilot_power = _PILOT_SNR / (max(user.interference_gain for user in cell.users) or 1.0)
    band = Band(setup.world, timing, [setup.frequency], origin_at(timing, setup.start_time), pilot_power)
    unit_dbfs = unit_dbfs_for(limits.max_power)
    medium = Medium(band, setup.noise_dbfs, unit_dbfs)
    graph = Graph("Uplink cell")
    radios = SimRadios(graph, medium)

    def score_burst(truth: Truth) -> None:
        sums = tally.batch(truth.slot)[truth.link]
        sums[ENERGY] += truth.power
        sums[INTERFERENCE] += truth.power * truth.primary_gain
        tally.note_peaks(truth.power, truth.power * truth.primary_gain)

    def score_packet(packet: Delivered) -> None:
        sums = tally.batch(packet.slot - band.origin // timing.slot_samples)[packet.user]
        sums[DELIVERED] += 1
        sums[DELAY] += packet.delay

    medium.score = score_burst
    station = graph.add(
        BaseStation(timing=timing, cell=cell, policy=setup.policy, frequency=setup.frequency, slots=tally.slots)
    )
    receiver = radios.receiver(len(cell.users), setup.noise_dbfs)
    graph.wire(station, "listen", receiver)
    graph.wire(receiver, "measured", station)

    queues = []
    for index, user in enumerate(cell.users):
        queue = UserQueue(
            timing=timing, user=index, frequency=setup.frequency, arrival=user.arrival, packet_bits=cell.packet_bits,
            pilot_power=pilot_power, buffer=setup.buffer, seed=setup.world.seed,
        )  # fmt: skip
        queues.append(graph.add(queue))
        ear = radios.receiver(index, setup.noise_dbfs)
        control = radios.transmitter(
            index, max_power=limits.max_power, peak_interference=limits.peak_interference, unit_dbfs=unit_dbfs
        )
        graph.wire(queue, "listen", ear)
        graph.wire(ear, "measured", queue)
        graph.wire(queue, "report", station)
        graph.wire(station, "grant", queue)
        graph.wire(queue, "burst", control)
        graph.watch(queue, "delivered", score_packet)

    graph.run(lambda: station._progress, progress)
    tally.faults += graph.rejected + medium.late_bursts + medium.late_commands
    return np.concatenate([queue._queue for queue in queues])
