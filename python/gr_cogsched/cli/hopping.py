"""Hopping scenarios: their prediction, and their runs."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._timing import Timing
from ..errors import InfeasibleError, InputError
from ..hopping import Plan, Problem
from ..hopping.detection import operating_point
from ..hopping.layout import Layout, Overhead
from ..hopping.model import Model
from ..hopping.prices import bounds_of, settle
from ..hopping.probing import POOR_SNR, Probing
from ..hopping.sensing_time import PROBE_SAMPLES, best_sensing_with
from ..hopping.solver import plan_of, solve_model
from ..hopping.steering import Steering, averaging_slots
from ..sim import fast_hopping
from ..sim import tally as columns
from ..sim.tally import Estimate, Tally, ratio
from .hopping_air import truth_of
from .hopping_scenario import HoppingScenario
from .rows import Result, Row, estimate_keys
from .schema import finite

MODEL = HoppingScenario
DEFAULT_SLOTS = {"flowgraph": 2000, "fast": 200_000}
_MOST_FLOWGRAPH_USERS = 64


def _posed(scenario: HoppingScenario) -> tuple[Problem, Timing | None]:
    """The problem with its sensing time settled, and the radio's timing if that bears on the solution."""
    problem, radio = scenario.check(), scenario.radio
    if radio.slot_samples is None and not (radio.settle_samples or radio.turnaround_samples):
        return problem, None
    timing = _timing(scenario, problem)
    if scenario.sense_fraction == "best":
        known = problem.availability or [0.5] * scenario.channels
        best = best_sensing_with(
            replace(problem, availability=known), timing.slot_samples, PROBE_SAMPLES,
            lambda candidate: Layout(timing, candidate).overhead(),
        )  # fmt: skip
        problem = replace(best, availability=problem.availability)
    return problem, timing


def _timing(scenario: HoppingScenario, problem: Problem) -> Timing:
    radio = scenario.radio
    overhead = radio.settle_samples + radio.turnaround_samples
    return radio.timing(radio.slot_samples or Probing(problem, scenario.channels).slot_samples(overhead))


def solve(scenario: HoppingScenario) -> Result:
    problem, timing = _posed(scenario)
    if problem.availability is None:
        problem = truth_of(scenario, problem, _timing(scenario, problem).slot_samples).problem
    model = Model(problem, Layout(timing, problem).overhead() if timing else Overhead())
    plan = plan_of(model, *solve_model(model))
    result = _predicted(plan) | {"order": plan.order, "order_is_exact": plan.order_is_exact}
    if problem.mode == "overlay":
        result["thresholds"] = [finite(threshold) for threshold in plan.thresholds]
    if problem.detector and problem.mode == "overlay":
        result["detector"] = {"samples": problem.detector.samples, **operating_point(problem.detector)._asdict()}
    elif problem.detector:
        result["detector"] = {"samples": problem.detector.samples}
    prices = {name: getattr(plan, f"{name}_price") for name in ("power", "interference", "collision", "delay")}
    notes = _notes(problem, plan)
    if model.approximate:
        notes.append("The large-population recursion is an approximation. A run is predicted by the exact one.")
    return result | {"sense_fraction": problem.sense_fraction, "prices": prices, "notes": notes}


def _predicted(plan: Plan) -> Result:
    names = ["throughput_nats", "power", "delay", "interference", "collisions"]
    result = {name: finite(getattr(plan, name)) for name in names} | {
        "throughput_bits": plan.throughput_nats / math.log(2)
    }
    return result if plan.frame_success is None else result | {"frame_success": plan.frame_success}


def _notes(problem: Problem, plan: Plan) -> list[str]:
    notes, count = [], len(problem.availability or ())
    if len(plan.order) < count and not problem.k:
        notes.append(
            f"A slot has time for {len(plan.order)} of the {count} channels. A lower sense_fraction fits more."
        )
    if not plan.order_is_exact:
        notes.append("This is the best order found; not every other one could be ruled out.")
    limits = problem.limits
    protected = limits.avg_interference or limits.max_collision or (problem.detector and problem.detector.pmd)
    if plan.collisions > 0.01 and not protected:
        notes.append(
            f"{plan.collisions:.1%} of slots have a burst over an active primary, and no limit protects it. "
            "Set avg_interference or max_collision."
        )
    return notes


def run(scenario: HoppingScenario, engine: str, slots: int, progress: Callable[[int], None]) -> Result:
    problem, timing = _posed(scenario)
    radio, count = scenario.radio, scenario.channels
    notes: list[str] = []
    extras: Result = {}
    told = problem
    if scenario.learns:
        told = replace(problem, availability=None, fading=[replace(law.check(), mean=1.0) for law in scenario.fading])
    tally = Tally(slots, problem.users)
    if engine == "fast":
        if scenario.air.recordings:
            raise InputError("Recordings are samples, which the fast engine has none of. Use the flowgraph engine.")
        overhead = Layout(timing, problem).overhead() if timing else Overhead()
        truth, steering = truth_of(scenario, problem, 0), Steering(told, count, overhead, scenario.feedback)
        bucket = problem.limits.avg_power or math.inf, averaging_slots(steering)
        fast_hopping.run_hopping(steering, truth.world, truth.likelihoods, *bucket, tally, progress)
        floor = None
    else:
        from ..flowgraphs.hopping import HoppingSetup, run_hopping

        if problem.users > _MOST_FLOWGRAPH_USERS:
            raise InputError(f"A flowgraph holds at most {_MOST_FLOWGRAPH_USERS} users. Use the fast engine.")
        timing = timing or _timing(scenario, told)
        Layout(timing, problem).check()
        probing, truth = Probing(told, count), truth_of(scenario, problem, timing.slot_samples)
        overhead = Layout(timing, problem).overhead(probing.power(timing))
        if probing.snr(timing) < POOR_SNR:
            notes.append("Probes are too weak to measure gains well, which costs throughput. Raise radio.slot_samples.")
        knows_floor = not scenario.learns or "noise_dbfs" in radio.model_fields_set
        setup = HoppingSetup(
            told, scenario.feedback, truth.world, truth.recordings, timing, radio.channel_frequencies(count),
            radio.noise_dbfs if scenario.air.noise_dbfs is None else scenario.air.noise_dbfs,
            radio.noise_dbfs if knows_floor else None, radio.start_time,
        )  # fmt: skip
        steering, floor = run_hopping(setup, tally, progress)
        extras["slot_samples"] = timing.slot_samples
        extras |= estimate_keys("probe_power", _per_slot(tally, columns.PROBE_ENERGY, problem.users))

    plan = steering.first_plan
    if told != truth.problem:
        plan = _informed(truth.problem, overhead, notes)
        notes.append("The prediction is for a hopper that knew the air as it is at the start.")
    if scenario.learns:
        gains, availability = steering.mean_gains.tolist(), steering.estimates.availability.tolist()
        extras["learnt"] = {"availability": availability, "mean_gain": gains, "noise_dbfs": floor}
    notes += _notes(truth.problem, plan)
    return _measured(problem, tally) | extras | {"predicted": _predicted(plan), "notes": notes}


def _informed(problem: Problem, overhead: Overhead, notes: list[str]) -> Plan:
    model = Model(problem, overhead, as_run=True)
    try:
        return plan_of(model, *solve_model(model))
    except InfeasibleError as error:
        notes.append(f"On the air as it is, {error}")
        return plan_of(model, settle(model, model.first_order(), bounds_of(model)))


def _per_slot(tally: Tally, column: int, users: int = 1) -> Estimate:
    return ratio(tally.total(column), users * tally.batch_slots)


def _measured(problem: Problem, tally: Tally) -> Result:
    nats = _per_slot(tally, columns.NATS, problem.users)
    result = {
        **estimate_keys("throughput_nats", nats),
        **estimate_keys("throughput_bits", Estimate(*(value / math.log(2) for value in nats))),
        **estimate_keys("power", _per_slot(tally, columns.ENERGY, problem.users)),
        **estimate_keys("delay", ratio(problem.users * tally.batch_slots, tally.total(columns.DELIVERED))),
        **estimate_keys("interference", _per_slot(tally, columns.INTERFERENCE)),
        **estimate_keys("collisions", _per_slot(tally, columns.COLLISIONS)),
        "peak_power": float(tally.peaks[columns.PEAK_POWER]),
        "peak_interference": float(tally.peaks[columns.PEAK_INTERFERENCE]),
        "bursts": int(tally.total(columns.DELIVERED).sum()),
        "faults": tally.faults,
    }
    if problem.deadline:
        frames = np.diff(np.array(tally.edges) // problem.deadline.slots).astype(float)
        result |= estimate_keys("frame_success", ratio(tally.total(columns.FRAMES_MET), frames))
    return result


def rows(scenario: HoppingScenario, measured: Result, predicted: Result) -> list[Row]:
    """`measured` is empty after `solve`."""
    limits, each = scenario.limits, " per user" if scenario.users > 1 else ""

    def row(label: str, key: str, limit: float | None = None, is_floor: bool = False) -> Row:
        return Row(label, measured.get(key), measured.get(f"{key}_ci"), predicted[key], limit, is_floor)

    listed = [
        row(f"throughput{each} (nats/symbol)", "throughput_nats"),
        row(f"throughput{each} (bits/symbol)", "throughput_bits"),
        row(f"mean power{each}", "power", limits.avg_power),
        Row("peak power", measured.get("peak_power"), limit=limits.max_power, is_peak=True),
        row("delay (slots)", "delay", limits.max_delay),
        row("mean interference", "interference", limits.avg_interference),
        row("collisions per slot", "collisions", limits.max_collision),
    ]
    deadline = scenario.deadline
    return [*listed, row("frames on time", "frame_success", deadline.success, True)] if deadline else listed


def details(scenario: HoppingScenario, result: Result) -> tuple[list[str], list[list[Any]]]:
    """The rule, channel by channel, for `solve` to print."""
    headings = ["sensed", "channel", "availability", "stop above gain"][: 3 + ("thresholds" in result)]
    availability: list[Any] = scenario.availability or [None] * scenario.channels
    lines = [[step + 1, channel, availability[channel]] for step, channel in enumerate(result["order"])]
    for line, threshold in zip(lines, result.get("thresholds", ()), strict=False):
        line.append(threshold)
    return headings, lines
