"""From a hopping scenario to the problem, the timing and the radios that an engine or a node works with."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ...core.fading import guessed_gain
from ...core.timing import LONGEST_SLOT, Timing
from ...errors import InputError
from ...hopping import Problem
from ...hopping.link.layout import HopSchedule, Overhead, guard_of
from ...hopping.link.probing import Probing, planned_overhead
from ...hopping.problem import without_primaries
from ...hopping.solver.sensing_time import PROBE_SAMPLES, best_sensing_with
from ...radio.spec import RadioSpec
from ...scenario.hopping import HoppingScenario
from .air import Truth, truth_of

if TYPE_CHECKING:
    from ...flowgraphs.hopping import HoppingSetup


def posed(scenario: HoppingScenario) -> tuple[Problem, Timing | None]:
    """Returns the problem with its sensing time settled, and the radio's timing if that bears on the solution."""
    problem, radio = scenario.check(), scenario.radio
    if radio.slot_samples is None and not (
        radio.settle or radio.turnaround or problem.link == "modem" or problem.primaries
    ):
        return problem, None
    told = as_told(scenario, problem)
    timing = timing_of(scenario, told)
    if scenario.sense_fraction == "best":
        known = told.availability or [0.5] * scenario.channels
        best = best_sensing_with(
            without_primaries(replace(told, availability=known)),
            timing.slot_samples,
            PROBE_SAMPLES + guard_of(problem, timing),
            lambda candidate: HopSchedule(timing, candidate, scenario.channels).overhead(),
        )
        problem = replace(problem, detector=best.detector, sense_fraction=best.sense_fraction)
    return problem, timing


def as_told(scenario: HoppingScenario, problem: Problem) -> Problem:
    """Returns what the hopper knows at the start. Slots, windows and probes are sized by that, never by the truth."""
    if scenario.learns or problem.scheme == "belief":
        problem = replace(problem, busy_slots=None)
    if not scenario.learns:
        return problem
    mean = guessed_gain(problem.limits.avg_power or problem.limits.max_power or 1.0)
    return replace(problem, availability=None, fading=[replace(law.check(), mean=mean) for law in scenario.fading])


def timing_of(scenario: HoppingScenario, problem: Problem) -> Timing:
    radio = scenario.radio
    return radio.timing(
        radio.slot_samples or Probing(problem, scenario.channels).slot_samples(radio.timing(LONGEST_SLOT))
    )


def fast_setup(scenario: HoppingScenario) -> tuple[Problem, Problem, Overhead]:
    """Returns the problem as written, the problem as the hopper is told it, and what its radio costs."""
    if scenario.air.recordings:
        raise InputError("Recordings are samples, which the fast engine has none of. Use the flowgraph engine.")
    problem, timing = posed(scenario)
    return problem, as_told(scenario, problem), overhead_of(scenario, problem, timing)


def overhead_of(scenario: HoppingScenario, problem: Problem, timing: Timing | None) -> Overhead:
    return planned_overhead(as_told(scenario, problem) if problem.primaries else problem, scenario.channels, timing)


def flowgraph_setup(scenario: HoppingScenario, timing: Timing | None = None) -> "HoppingSetup":
    """Returns what a node's flowgraph is built from. A standalone node brings a `timing` of its own."""
    if timing is not None:
        return setup_and_truth(scenario, scenario.check(), timing)[0]
    problem, timing = posed(scenario)
    return setup_and_truth(scenario, problem, checked_timing(scenario, problem, timing))[0]


def checked_timing(scenario: HoppingScenario, problem: Problem, timing: Timing | None) -> Timing:
    timing = timing or timing_of(scenario, as_told(scenario, problem))
    HopSchedule(timing, problem, scenario.channels).check()
    return timing


def radios_of(scenario: HoppingScenario, timing: Timing) -> RadioSpec:
    spec = scenario.radio.spec(timing, scenario.channels, scenario.link, floor_is_known=not scenario.learns)
    return spec if scenario.air.noise_dbfs is None else replace(spec, true_noise_dbfs=scenario.air.noise_dbfs)


def setup_and_truth(scenario: HoppingScenario, problem: Problem, timing: Timing) -> "tuple[HoppingSetup, Truth | None]":
    from ...flowgraphs.hopping import HoppingSetup

    spec = radios_of(scenario, timing)
    truth = None if spec.hardware else truth_of(scenario, problem, timing.slot_samples)
    world, recordings = (truth.world, truth.recordings) if truth else (None, {})
    told, payloads = as_told(scenario, problem), scenario.endpoints(problem.users)
    strategy, traffic = scenario.make_strategy(), scenario.flow_traffic
    return HoppingSetup(
        told, scenario.feedback, spec, world, recordings, payloads, strategy, traffic, scenario.link_number
    ), truth
