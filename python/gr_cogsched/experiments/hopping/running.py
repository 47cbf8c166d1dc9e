"""`run` for a hopping link, on either engine."""

from dataclasses import replace
from typing import NamedTuple, cast

from ...core.notes import Code, Note
from ...errors import InputError
from ...hopping import Problem
from ...hopping.adaptation.updater import RuleUpdater
from ...hopping.link.probing import POOR_SNR, Probing
from ...hopping.plugin.driver import StrategyDriver
from ...hopping.solver.model import Model
from ...metrics import tally as columns
from ...metrics.detection import detection_keys
from ...metrics.latency import packet_keys
from ...metrics.primary_loss import primary_keys
from ...metrics.results.common import PacketKeys
from ...metrics.results.hopping import HoppingFigures, HoppingMeasured, HoppingPrediction, Learnt
from ...metrics.tally import Tally
from ...reporting.radio_report import add_flowgraph_figures, radio_notes
from ...scenario.hopping import HoppingScenario
from ...scenario.plugins import class_name
from ...sim import fast_hopping
from ...sim.primary_links import count_run, decoded_keys, modelled_counts
from ...sim.stepped_hopping import run_strategy
from ..job import Job
from ..kinds import RunOutcome
from .air import truth_of
from .measures import add_goodput, add_probe_power, measure, remove_harm
from .notes import HARM_UNMEASURED, harm_notes, likely_causes, plan_notes, shortfall_notes
from .packets import run_fast_with_packets
from .prediction import nearest_plan, predict, reference_prediction
from .setup import checked_timing, fast_setup, posed, setup_and_truth
from .solving import solve

_MOST_FLOWGRAPH_USERS = 64


class _EngineRun(NamedTuple):
    measured: HoppingMeasured
    notes: list[Note]
    updater: RuleUpdater
    true_problem: Problem | None  # None on hardware, where the truth is unknown
    noise_dbfs: float | None  # as the hopper learnt it


def run(scenario: HoppingScenario, job: Job) -> RunOutcome:
    if scenario.scheme == "belief" and not (scenario.learns or scenario.air.has_memory):
        solve(scenario)  # refuses limits that are out of reach, as a hopper with a fixed plan does
    tally = Tally(job.slots, scenario.users, job.log)
    ran = (_run_fast if job.engine == "fast" else _run_flowgraph)(scenario, tally, job)

    measured, updater = ran.measured, ran.updater
    notes = ran.notes + shortfall_notes(scenario, updater, measured, ran.notes)
    if scenario.has_strategy:
        measured["scheme"], obstacle = class_name(scenario.scheme), None
        predicted, remarks = reference_prediction(ran.true_problem or updater.problem, updater.overhead)
        remarks += harm_notes(updater.told, measured["collisions"])
    else:
        predicted, obstacle, remarks = _prediction_for(ran, scenario)
    if learnt := learnt_by(scenario, updater, ran.noise_dbfs):
        measured["learnt"] = learnt
    if "goodput" in predicted:
        add_goodput(measured, scenario.radio.sample_rate)
    figures: HoppingFigures = {"kind": "hopping", **measured, "predicted": predicted}
    return RunOutcome(figures, notes + remarks, likely_causes(scenario, updater, obstacle))


def _run_fast(scenario: HoppingScenario, tally: Tally, job: Job) -> _EngineRun:
    problem, told, overhead = fast_setup(scenario)
    truth, strategy = truth_of(scenario, problem, 0), scenario.make_strategy()
    updater = RuleUpdater(told, scenario.channels, overhead, scenario.feedback, strategy is not None)
    packets: PacketKeys = {}
    if scenario.times_packets and strategy is not None:
        raise InputError(
            "With a strategy of your own, the fast engine cannot follow flows or max_latency. Use the flowgraph engine."
        )
    count_run(truth.world, tally.slots)
    if scenario.times_packets:
        packets = run_fast_with_packets(scenario, updater, truth.world, truth.sensors, tally, job.progress)
    elif strategy is None:
        fast_hopping.run_hopping(updater, truth.world, truth.sensors, tally, job.progress)
    else:
        run_strategy(StrategyDriver(strategy, updater), updater, truth.world, truth.sensors, tally, job.progress)
    losses = primary_keys(modelled_counts(truth.world, tally.slots))
    return _EngineRun(
        {**measure(updater.told, tally), **packets, **losses, **detection_keys(truth.sensors.detections)},
        [],
        updater,
        truth.problem,
        None,
    )


def _run_flowgraph(scenario: HoppingScenario, tally: Tally, job: Job) -> _EngineRun:
    from ...flowgraphs.hopping import run_hopping

    problem, timing = posed(scenario)
    if problem.users > _MOST_FLOWGRAPH_USERS:
        raise InputError(f"A flowgraph holds at most {_MOST_FLOWGRAPH_USERS} users. Use the fast engine.")
    setup, truth = setup_and_truth(scenario, problem, checked_timing(scenario, problem, timing))
    setup = replace(setup, radios=replace(setup.radios, iq=job.iq, show_symbols=job.show_symbols))
    timing, ran = setup.radios.timing, run_hopping(setup, tally, job.progress)

    measured = measure(ran.updater.told, tally)
    add_flowgraph_figures(measured, ran.radios, ran.payloads, timing.slot_samples)
    add_probe_power(measured, tally, problem.users)
    if ran.paths:
        are_all_timed = bool(scenario.max_latency) or any(payload.file or payload.inlet for payload in ran.payloads)
        slot_seconds = timing.slot_samples / timing.sample_rate
        measured = {**measured, **packet_keys(setup.traffic.flows, ran.paths, slot_seconds, are_all_timed)}
    notes = radio_notes(
        ran.radios,
        ran.payloads,
        tally.slots,
        delivered_nothing=not tally.total(columns.NATS).any(),
        was_always_busy=ran.sensed_free == 0 and problem.mode == "overlay",
    )
    measured = {**measured, **ran.detections, **decoded_keys(truth.world if truth else None, len(problem.primaries))}
    if truth is None:
        remove_harm(measured)
        notes.append(HARM_UNMEASURED)
    if Probing(setup.problem, scenario.channels).snr(timing) < POOR_SNR:
        text = "Probes are too weak to measure gains well, which costs throughput. Raise radio.slot_samples."
        notes.append(Code.WEAK_PROBES.note(text))
    return _EngineRun(measured, notes, ran.updater, truth.problem if truth else None, ran.noise_dbfs)


def _prediction_for(ran: _EngineRun, scenario: HoppingScenario) -> tuple[HoppingPrediction, str | None, list[Note]]:
    """Returns the prediction for the true air, the reason if the limits are out of reach on it, and the notes."""
    told, overhead = ran.updater.told, ran.updater.overhead
    informed = ran.true_problem or ran.updater.problem
    plan, obstacle = ran.updater.first_plan, None
    if told != informed or told.scheme == "belief":
        plan, obstacle = nearest_plan(Model(informed, overhead, as_run=True))
    predicted, obstacle = predict(scenario, informed, overhead, plan, obstacle)
    reason = f"On the air as it is, {str(obstacle)[0].lower()}{str(obstacle)[1:]}" if obstacle else None
    notes = [Code.LIMIT_OUT_OF_REACH.note(reason)] if reason else []
    if replace(told, busy_slots=None) != replace(informed, busy_slots=None):
        source = "knew the air as it is at the start" if ran.true_problem else "had known from the start what it learnt"
        notes.append(Code.PREDICTION_KNOWS_AIR.note(f"The prediction is for a hopper that {source}."))
    return predicted, reason, notes + plan_notes(informed, plan, predicted["collisions"])


def learnt_by(scenario: HoppingScenario, updater: RuleUpdater, noise_dbfs: float | None) -> Learnt:
    learnt: Learnt = {}
    if scenario.learns:
        learnt["availability"] = updater.availability.tolist()
        learnt["mean_gain"] = updater.mean_gains.tolist()
        learnt["noise_dbfs"] = noise_dbfs
    if not updater.is_fixed:
        learnt.update(cast(Learnt, updater.tracker.learnt()))
    return learnt
