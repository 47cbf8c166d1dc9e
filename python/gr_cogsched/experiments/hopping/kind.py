"""Hopping scenarios: their prediction, and their runs."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.timing import LONGEST_SLOT, Timing
from ...errors import InputError
from ...hopping import Plan, Problem
from ...hopping.adaptation.updater import RuleUpdater
from ...hopping.detection import operating_point
from ...hopping.fading import guessed_gain
from ...hopping.link.layout import HopSchedule, Overhead, guard_of
from ...hopping.link.probing import POOR_SNR, Probing
from ...hopping.plugin.driver import StrategyDriver
from ...hopping.solver.best_rule import plan_of, solve_model
from ...hopping.solver.model import Model
from ...hopping.solver.sensing_time import PROBE_SAMPLES, best_sensing_with
from ...metrics import tally as columns
from ...metrics.rows import Result, estimate_keys, finite
from ...metrics.tally import Tally
from ...reporting.radio_report import ALWAYS_BUSY, radio_keys, radio_notes, with_cause_of_silence
from ...scenario.hopping import HoppingScenario
from ...scenario.plugins import class_name
from ...sim import fast_hopping
from ...sim.stepped_hopping import run_strategy
from ...sim.world import World
from ..job import Job
from .air import Truth, truth_of
from .notes import harm_notes, likely_cause, plan_notes, with_shortfall
from .prediction import beside_ours, is_simulated, nearest_plan, predict
from .results import latency_keys, measured_keys, per_slot
from .results import rows as rows

if TYPE_CHECKING:
    from ...flowgraphs.hopping import HoppingSetup

DEFAULT_SLOTS = {"flowgraph": 2000, "fast": 200_000}
_MOST_FLOWGRAPH_USERS = 64


def _posed(scenario: HoppingScenario) -> tuple[Problem, Timing | None]:
    """The problem with its sensing time settled, and the radio's timing if that bears on the solution."""
    problem, radio = scenario.check(), scenario.radio
    if radio.slot_samples is None and not (radio.settle or radio.turnaround or problem.link == "modem"):
        return problem, None
    told = _as_told(scenario, problem)
    timing = _timing(scenario, told)
    if scenario.sense_fraction == "best":
        known = told.availability or [0.5] * scenario.channels
        best = best_sensing_with(
            replace(told, availability=known),
            timing.slot_samples,
            PROBE_SAMPLES + guard_of(problem, timing),
            lambda candidate: HopSchedule(timing, candidate, scenario.channels).overhead(),
        )
        problem = replace(best, availability=problem.availability, fading=problem.fading)
    return problem, timing


def _as_told(scenario: HoppingScenario, problem: Problem) -> Problem:
    """What the hopper knows at the start. Slots, windows and probes are sized from this, and never from the truth."""
    if scenario.learns or problem.scheme == "belief":
        problem = replace(problem, busy_slots=None)
    if not scenario.learns:
        return problem
    mean = guessed_gain(problem.limits.avg_power or problem.limits.max_power or 1.0)
    return replace(problem, availability=None, fading=[replace(law.check(), mean=mean) for law in scenario.fading])


def _timing(scenario: HoppingScenario, problem: Problem) -> Timing:
    radio = scenario.radio
    return radio.timing(
        radio.slot_samples or Probing(problem, scenario.channels).slot_samples(radio.timing(LONGEST_SLOT))
    )


def topology(scenario: HoppingScenario) -> tuple[int, int, list[tuple[int, int]]]:
    """How many channels and radios there are, and which radio sends to which."""
    users = scenario.users
    return scenario.channels, 2 * users + (users > 1), [(user, users + user) for user in range(users)]


def shortest_slot(scenario: HoppingScenario) -> int:
    problem = _as_told(scenario, scenario.check())
    return Probing(problem, scenario.channels).shortest_slot(scenario.radio.timing(LONGEST_SLOT))


def slot_samples(scenario: HoppingScenario) -> int:
    return _timing(scenario, _as_told(scenario, scenario.check())).slot_samples


def world_of(scenario: HoppingScenario) -> World:
    return truth_of(scenario, scenario.check(), scenario.radio.slot_samples or 0).world


def solve(scenario: HoppingScenario) -> Result:
    problem, timing = _posed(scenario)
    if problem.availability is None:
        problem = truth_of(scenario, problem, _timing(scenario, _as_told(scenario, problem)).slot_samples).problem
    overhead = _overhead(scenario, problem, timing)
    if scenario.make_strategy() is not None:
        unpredicted, notes = beside_ours(problem, overhead)
        return unpredicted | {"scheme": class_name(scenario.scheme), "order": [], "notes": notes}
    model = Model(problem, overhead)
    plan, obstacle = nearest_plan(model) if is_simulated(scenario) else (plan_of(model, *solve_model(model)), None)
    result, obstacle = predict(scenario, problem, overhead, plan, obstacle)
    if obstacle:
        raise obstacle
    result |= {"order": plan.order, "order_is_exact": plan.order_is_exact}
    if problem.mode == "overlay":
        result["thresholds"] = [finite(threshold) for threshold in plan.thresholds]
    else:
        result["by_statistic"] = _by_statistic(plan)
    if problem.detector and problem.mode == "overlay":
        result["detector"] = {"samples": problem.detector.samples, **operating_point(problem.detector)._asdict()}
    elif problem.detector:
        result["detector"] = {"samples": problem.detector.samples}
    prices = {name: getattr(plan, f"{name}_price") for name in ("power", "interference", "collision", "delay")}
    notes = plan_notes(problem, plan, result["collisions"])
    if problem.scheme == "belief":
        notes.append("This order and these thresholds are for a band of which nothing is known. Each slot has its own.")
    if model.approximate:
        notes.append("The large-population recursion is an approximation. A run is predicted by the exact one.")
    return result | {"sense_fraction": problem.sense_fraction, "prices": prices, "notes": notes}


def _by_statistic(plan: Plan) -> Result:
    """Underlay's rule, sampled: [position, statistic]."""
    rule, positions = plan._rule, range(len(plan.order))
    statistics = rule.edges[:: len(rule.edges) // 15].tolist()
    with np.errstate(divide="ignore", over="ignore"):
        levels = 1 / rule.cutoffs[:, np.searchsorted(rule.edges, statistics)]
    return {
        "statistic": statistics,
        "thresholds": [[finite(plan.threshold_at(at, z)) for z in statistics] for at in positions],
        "water_levels": [[finite(level) for level in levels[at]] for at in positions],
    }


def run(scenario: HoppingScenario, job: Job) -> Result:
    if scenario.scheme == "belief" and not (scenario.learns or scenario.air.has_memory):
        solve(scenario)  # refuses limits that are out of reach, as a hopper with a fixed plan does
    tally = Tally(job.slots, scenario.users, job.log)
    ran = (_run_fast if job.engine == "fast" else _run_flowgraph)(scenario, tally, job)

    notes, told = ran.notes, ran.updater.told
    result = measured_keys(told, tally) | ran.extras
    if scenario.has_strategy:
        predicted, remarks = beside_ours(ran.informed or ran.updater.problem, ran.updater.overhead)
        cause, result["scheme"] = None, class_name(scenario.scheme)
        remarks += harm_notes(told, result["collisions"] or 0.0)
    else:
        predicted, cause, remarks = _prediction_for(ran, scenario)
    if scenario.learns:
        gains, availability = ran.updater.mean_gains.tolist(), ran.updater.availability.tolist()
        result["learnt"] = {"availability": availability, "mean_gain": gains, "noise_dbfs": ran.noise_dbfs}
    if (memory := ran.updater.memory) is not None and not ran.updater.is_fixed:
        result["learnt"] = result.get("learnt", {}) | memory.learnt()
    if "goodput" in predicted:
        scale, bits = scenario.radio.sample_rate, [result["throughput_bits"], *result["throughput_bits_ci"]]
        goodput = [None if value is None else value * scale for value in bits]
        result |= {"goodput": goodput[0], "goodput_ci": goodput[1:]}
    if "worst_window" in result and ran.informed is None:
        result["worst_window"] |= {"interference": None, "collisions": None}
    result["cause"] = cause or likely_cause(scenario, ran.updater)
    result["warnings"] = with_shortfall(scenario, ran.updater, result, tally.slots)
    return result | {"slots": tally.slots, "predicted": predicted, "notes": notes + remarks}


class _Ran(NamedTuple):
    updater: RuleUpdater
    informed: Problem | None  # None on hardware, where the truth is unknown
    noise_dbfs: float | None
    extras: Result
    notes: list[str]


def _prediction_for(ran: _Ran, scenario: HoppingScenario) -> tuple[Result, str | None, list[str]]:
    """And why the limits are out of reach, if they are, and the notes."""
    told, informed, overhead = ran.updater.told, ran.informed or ran.updater.problem, ran.updater.overhead
    plan, obstacle = ran.updater.first_plan, None
    if told != informed or told.scheme == "belief":
        plan, obstacle = nearest_plan(Model(informed, overhead, as_run=True))
    predicted, obstacle = predict(scenario, informed, overhead, plan, obstacle)
    cause = f"On the air as it is, {str(obstacle)[0].lower()}{str(obstacle)[1:]}" if obstacle else None
    notes = [cause] if cause else []
    if replace(told, busy_slots=None) != replace(informed, busy_slots=None):
        source = "knew the air as it is at the start" if ran.informed else "had known from the start what it learnt"
        notes.append(f"The prediction is for a hopper that {source}.")
    return predicted, cause, notes + plan_notes(informed, plan, predicted["collisions"])


def fast_setup(scenario: HoppingScenario) -> tuple[Problem, Problem, Overhead]:
    """The problem as written, the problem as the hopper is told it, and what its radio costs."""
    if scenario.air.recordings:
        raise InputError("Recordings are samples, which the fast engine has none of. Use the flowgraph engine.")
    problem, timing = _posed(scenario)
    return problem, _as_told(scenario, problem), _overhead(scenario, problem, timing)


def _overhead(scenario: HoppingScenario, problem: Problem, timing: Timing | None) -> Overhead:
    return HopSchedule(timing, problem, scenario.channels).overhead() if timing else Overhead()


def _run_fast(scenario: HoppingScenario, tally: Tally, job: Job) -> _Ran:
    problem, told, overhead = fast_setup(scenario)
    truth, strategy = truth_of(scenario, problem, 0), scenario.make_strategy()
    updater = RuleUpdater(told, scenario.channels, overhead, scenario.feedback, strategy is not None)
    if strategy is None:
        fast_hopping.run_hopping(updater, truth.world, truth.likelihoods, tally, job.progress)
    else:
        run_strategy(StrategyDriver(strategy, updater), updater, truth.world, truth.likelihoods, tally, job.progress)
    return _Ran(updater, truth.problem, None, {}, [])


def flowgraph_setup(scenario: HoppingScenario, timing: Timing | None = None) -> "HoppingSetup":
    """For a node. One that stands alone has a `timing` of its own."""
    if timing is not None:
        return _setup(scenario, scenario.check(), timing)[0]
    problem, timing = _posed(scenario)
    return _setup(scenario, problem, _checked_timing(scenario, problem, timing))[0]


def _checked_timing(scenario: HoppingScenario, problem: Problem, timing: Timing | None) -> Timing:
    timing = timing or _timing(scenario, _as_told(scenario, problem))
    HopSchedule(timing, problem, scenario.channels).check()
    return timing


def _setup(scenario: HoppingScenario, problem: Problem, timing: Timing) -> "tuple[HoppingSetup, Truth | None]":
    from ...flowgraphs.hopping import HoppingSetup

    spec = scenario.radio.spec(timing, scenario.channels, scenario.link, floor_is_known=not scenario.learns)
    truth = None if spec.hardware else truth_of(scenario, problem, timing.slot_samples)
    if scenario.air.noise_dbfs is not None:
        spec = replace(spec, true_noise_dbfs=scenario.air.noise_dbfs)
    world, recordings = (truth.world, truth.recordings) if truth else (None, {})
    told, payloads = _as_told(scenario, problem), scenario.endpoints(problem.users)
    return HoppingSetup(told, scenario.feedback, spec, world, recordings, payloads, scenario.make_strategy()), truth


def _run_flowgraph(scenario: HoppingScenario, tally: Tally, job: Job) -> _Ran:
    from ...flowgraphs.hopping import run_hopping

    problem, timing = _posed(scenario)
    if problem.users > _MOST_FLOWGRAPH_USERS:
        raise InputError(f"A flowgraph holds at most {_MOST_FLOWGRAPH_USERS} users. Use the fast engine.")
    setup, truth = _setup(scenario, problem, _checked_timing(scenario, problem, timing))
    setup = replace(setup, radios=replace(setup.radios, iq=job.iq, show_symbols=job.show_symbols))
    timing, ran = setup.radios.timing, run_hopping(setup, tally, job.progress)
    if not tally.total(columns.NATS).any():
        cause = ALWAYS_BUSY if ran.sensed_free == 0 and problem.mode == "overlay" else None
        ran = ran._replace(radios=with_cause_of_silence(ran.radios, tally.slots, cause))

    extras = {"slot_samples": timing.slot_samples, **radio_keys(ran.radios, ran.payloads, tally.slots)}
    extras |= estimate_keys("probe_power", per_slot(tally, columns.PROBE_ENERGY, problem.users))
    if any(payload.file or payload.inlet for payload in ran.payloads):
        extras |= latency_keys(tally)
    notes = radio_notes(ran.radios, ran.payloads)
    if truth is None:
        unknown = ["interference", "collisions"]
        extras |= dict.fromkeys([*unknown, "peak_interference"]) | {f"{key}_ci": [None, None] for key in unknown}
        notes.append("Harm to the primary cannot be measured from here. The hopper budgets it by its probability.")
    if Probing(setup.problem, scenario.channels).snr(timing) < POOR_SNR:
        notes.append("Probes are too weak to measure gains well, which costs throughput. Raise radio.slot_samples.")
    return _Ran(ran.updater, truth and truth.problem, ran.noise_dbfs, extras, notes)


def details(scenario: HoppingScenario, result: Result) -> tuple[list[str], list[list[Any]]]:
    """The rule, channel by channel, for `solve` to print."""
    headings = ["sensed", "channel", "availability", "stop above gain"][: 3 + ("thresholds" in result)]
    availability: list[Any] = scenario.availability or [None] * scenario.channels
    lines = [[step + 1, channel, availability[channel]] for step, channel in enumerate(result["order"])]
    for line, threshold in zip(lines, result.get("thresholds", ()), strict=False):
        line.append(threshold)
    return headings, lines
