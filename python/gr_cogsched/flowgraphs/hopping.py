"""Hopping links as one flowgraph: the hopper, its sensor, and a transmitter and a receiver for each user."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from .._arrays import Samples
from .._timing import Timing
from ..blocks import ChannelSensor, Hopper
from ..blocks._base import port_names
from ..blocks._messages import Outcome
from ..hopping.detection import Detector, operating_point
from ..hopping.problem import Problem
from ..hopping.steering import Steering, averaging_slots
from ..sim.band import Band, Truth
from ..sim.medium import Medium, origin_at
from ..sim.tally import COLLISIONS, DELIVERED, ENERGY, FRAMES_MET, INTERFERENCE, NATS, PROBE_ENERGY, Tally
from ..sim.world import World
from .graph import Graph
from .radios import SimRadios, unit_dbfs_for

_CREST = 1e6  # room above avg_power where nothing caps a burst


@dataclass(frozen=True)
class HoppingSetup:
    problem: Problem
    feedback: bool
    world: World
    recordings: Mapping[int, Samples]
    timing: Timing
    frequencies: Sequence[float]
    noise_dbfs: float
    known_noise_dbfs: float | None  # what the nodes are told of it
    start_time: float


def run_hopping(setup: HoppingSetup, tally: Tally, progress: Callable[[int], None]) -> tuple[Steering, float | None]:
    """Fills `tally`. Returns the hopper's steering, and the noise floor that its sensor ended with."""
    problem, timing, limits = setup.problem, setup.timing, setup.problem.limits
    graph = Graph("Hopping link")
    hopper = graph.add(
        Hopper(
            timing=timing, frequencies=setup.frequencies, problem=problem, feedback=setup.feedback, slots=tally.slots
        )
    )
    band = Band(
        setup.world, timing, setup.frequencies, origin_at(timing, setup.start_time), recordings=setup.recordings
    )
    unit_dbfs = unit_dbfs_for(limits.max_power or _CREST * (limits.avg_power or 1))
    medium = Medium(band, setup.noise_dbfs, unit_dbfs)
    radios = SimRadios(graph, medium)

    detector = problem.detector or Detector()
    pfa = operating_point(detector).pfa
    sensor = graph.add(
        ChannelSensor(timing=timing, window=detector.samples, pfa=pfa, noise_dbfs=setup.known_noise_dbfs)
    )
    # A lone user senses with its own radio. Several share a base station's, which hears only the primaries.
    source = radios.source(0 if problem.users == 1 else 2 * problem.users, hears=())
    graph.connect(source, sensor)
    graph.wire(hopper, "command", source)
    graph.wire(hopper, "window", sensor)
    graph.wire(sensor, "sensed", hopper)
    for user, port in enumerate(port_names("burst", problem.users)):
        control = radios.transmitter(
            user, max_power=limits.max_power, avg_power=limits.avg_power, unit_dbfs=unit_dbfs,
            avg_slots=averaging_slots(hopper._steering),
        )  # fmt: skip
        receiver = radios.receiver(problem.users + user, setup.known_noise_dbfs, hears=[user])
        graph.wire(hopper, port, control, "burst")
        graph.wire(control, "sent", receiver, "listen")
        graph.wire(receiver, "measured", hopper)

    scorer = _Scorer(problem, band, tally)
    medium.score = scorer.emission
    graph.watch(hopper, "outcome", scorer.outcome)
    graph.run(lambda: hopper._progress, progress)
    tally.faults += graph.rejected + medium.late_bursts + medium.late_commands
    return hopper._steering, sensor._detector.noise_dbfs


class _Scorer:
    """Power and harm come from the samples on the air and the true gains; throughput from what was received."""

    def __init__(self, problem: Problem, band: Band, tally: Tally) -> None:
        self._deadline, self._band, self._tally = problem.deadline, band, tally
        self._frame = self._packets = 0

    def emission(self, truth: Truth) -> None:
        sums, length = self._tally.batch(truth.slot)[truth.link], self._band.timing.slot_samples
        energy, is_probe = truth.power * truth.length / length, truth.offset + truth.length < length
        sums[ENERGY] += energy
        sums[PROBE_ENERGY] += energy * is_probe
        sums[INTERFERENCE] += energy * truth.primary_gain * truth.primary_on
        sums[COLLISIONS] += truth.primary_on and not is_probe
        self._tally.note_peaks(truth.power, truth.power * truth.primary_gain * truth.primary_on)

    def outcome(self, outcome: Outcome) -> None:
        if outcome.power == 0:
            return
        slot = outcome.slot - self._band.origin // self._band.timing.slot_samples
        sums = self._tally.batch(slot)[outcome.user]
        sums[NATS] += outcome.nats
        sums[DELIVERED] += 1
        if self._deadline is not None:
            frame = slot // self._deadline.slots
            self._frame, self._packets = frame, 1 + self._packets * (frame == self._frame)
            last = (frame + 1) * self._deadline.slots - 1
            if self._packets == self._deadline.packets and last < self._tally.slots:
                self._tally.batch(last)[0, FRAMES_MET] += 1
