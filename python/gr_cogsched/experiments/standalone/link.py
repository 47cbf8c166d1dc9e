"""`solve` and `run` for a link whose two ends stand alone."""

from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

from ...core.notes import Note
from ...errors import InfeasibleError
from ...flowgraphs.exchange import Directions
from ...flowgraphs.payload import Endpoints
from ...hopping import Problem
from ...hopping.solver.model import Model
from ...metrics.primary_loss import predicted_keys
from ...metrics.results.common import PacketKeys
from ...metrics.results.hopping import (
    DirectionFigures,
    HoppingFigures,
    HoppingMeasured,
    HoppingPrediction,
    HoppingSolution,
)
from ...metrics.tally import Tally
from ...radio.spec import RadioReport
from ...reporting.radio_report import add_flowgraph_figures, radio_notes
from ...scenario.hopping import HoppingScenario
from ...scenario.network import network_of
from ...scenario.plugins import class_name
from ...sim.nodes.model_nodes import ModelLinkEnd
from ...standalone.layout import Network
from ...standalone.link import LinkEnd
from ...standalone.radio import Radio
from ..flows import latency_obstacle, together
from ..hopping.air import truth_of
from ..hopping.measures import add_goodput, add_probe_power, measure_direction, remove_harm
from ..hopping.notes import HARM_UNMEASURED, harm_notes, likely_causes, shortfall_notes
from ..hopping.prediction import nearest_plan, obstacle_seen, prediction_from, with_reference
from ..hopping.running import learnt_by
from ..hopping.setup import as_told, radios_of
from ..hopping.solving import solution_of
from ..job import Job
from ..kinds import RunOutcome
from ..predicting import at_worst_floors, remembered
from .engines import KEY, Nodes, run_nodes, told_floor
from .link_scoring import RECEIVER, SENDER, LinkScorer
from .notes import meeting_notes, obstacle_notes
from .predicting import for_prediction, is_precise, is_rough


class _Prediction(NamedTuple):
    figures: HoppingPrediction
    obstacle: InfeasibleError | None
    model: Model  # that the sender had come to solve, with the gains that its forecasts offer


def solve(scenario: HoppingScenario) -> tuple[HoppingSolution, list[Note]]:
    predicted, obstacle, model = _predict(scenario)
    if scenario.make_strategy() is not None:
        predicted, notes = _for_strategy(predicted, obstacle)
        return {"kind": "hopping", **predicted, "scheme": class_name(scenario.scheme), "order": []}, notes
    if obstacle:
        raise obstacle
    solution, notes = solution_of(model.problem, nearest_plan(model)[0], predicted)
    return solution, harm_notes(model.problem, predicted["collisions"]) + notes


def run(scenario: HoppingScenario, job: Job) -> RunOutcome:
    scorer, radios = _run_ends(scenario, job, Tally(job.slots, 1, job.log))
    sender, has_truth = scorer.ends[SENDER], job.engine == "fast" or not scenario.radio.is_hardware
    assert sender.hopper is not None and sender.sensor is not None
    updater = sender.hopper.updater
    forward, reverse = (_measure(scenario, scorer, end, has_truth) for end in (SENDER, RECEIVER))
    measured: HoppingMeasured = {
        "slots": scorer.tally.slots,
        **forward,
        **scorer.primary_keys,
        **scorer.detection_keys,
        "faults": 0,
        "file_arrived": None,
    }
    measured["reverse"] = reverse
    payloads = [] if job.engine == "fast" else scorer.payloads
    add_flowgraph_figures(measured, radios, payloads, scorer.slot_samples)

    notes = meeting_notes(scorer) + radio_notes(
        radios,
        payloads,
        measured["slots"],
        delivered_nothing=not forward["goodput"],
        was_always_busy=not sender.sensor.free_windows and scenario.mode == "overlay",
        owners=["from the sender", "from the receiver"][: len(payloads)],
    )
    notes += shortfall_notes(scenario, updater, measured, notes)
    notes += harm_notes(updater.told, forward["collisions"]) if has_truth else [HARM_UNMEASURED]
    if not (has_truth or scenario.availability or scenario.air.availability):  # only the run has shown the band
        scenario = scenario.model_copy(update={"availability": updater.availability.tolist(), "learn": True})
    predicted, obstacle, _ = _predict(scenario)
    if scenario.has_strategy:
        measured["scheme"] = class_name(scenario.scheme)
        (predicted, remarks), obstacle = _for_strategy(predicted, obstacle), None
        notes += remarks
    figures: HoppingFigures = {"kind": "hopping", **measured, "predicted": predicted}
    causes = likely_causes(scenario, updater, str(obstacle) if obstacle else None)
    return RunOutcome(figures, notes + obstacle_notes(obstacle), causes)


def _told(scenario: HoppingScenario) -> Problem:
    return replace(as_told(scenario, scenario.check()), link="modem")


def _run_ends(scenario: HoppingScenario, job: Job, tally: Tally) -> tuple[LinkScorer, RadioReport]:
    network, problem = network_of(scenario), _told(scenario)
    radios = radios_of(scenario, network.timing)

    def make_end(radio: Radio, network: Network, number: int, has_samples: bool) -> LinkEnd:
        kind, floor = LinkEnd if has_samples else ModelLinkEnd, told_floor(radios)
        is_master, strategy = number == RECEIVER, scenario.make_strategy()
        return kind(radio, network, problem, is_master, KEY, floor, scenario.feedback, strategy)

    nodes = Nodes(
        network, radios, lambda: truth_of(scenario, scenario.check(), network.timing.slot_samples).world, make_end
    )
    directions = (scenario.directions(1) or [Directions(Endpoints())])[0]
    with ExitStack() as stack:
        scorer = LinkScorer(
            network, directions, scenario.flow_traffic, problem.deadline, tally, job.engine != "fast", stack
        )
        return scorer, run_nodes(scenario, nodes, scorer, job)


def _measure(scenario: HoppingScenario, scorer: LinkScorer, number: int, has_truth: bool = True) -> DirectionFigures:
    tally, end = scorer.tallies[number], scorer.ends[number]
    figures = measure_direction(scenario.check(), tally, number)
    add_goodput(figures, scenario.radio.sample_rate)
    add_probe_power(figures, tally, 1)
    if (feed := [*scorer.forward, *scorer.back][number]) is not None:
        figures = {**figures, **scorer.packet_keys(number == SENDER, bool(scenario.max_latency) or not feed.is_filler)}
    if end.hopper and end.sensor and (learnt := learnt_by(scenario, end.hopper.updater, end.sensor.noise_dbfs)):
        figures["learnt"] = learnt
    if not has_truth:
        remove_harm(figures)
    return figures


def _predict(scenario: HoppingScenario) -> _Prediction:
    """A user's strategy may be slow, or learn as it goes, so our stopping rule is simulated in its place."""
    scheme = "stopping" if scenario.has_strategy else scenario.scheme
    scenario = scenario.model_copy(update={"scheme": scheme})
    seen = _simulate_worst(scenario)
    return seen._replace(obstacle=together(seen.obstacle, latency_obstacle(scenario, _simulated_directions)))


def _simulated_directions(scenario: HoppingScenario) -> dict[str, PacketKeys]:
    figures = _simulate_worst(scenario).figures
    return {"": figures, " on the way back": figures["reverse"]} if scenario.is_two_way else {"": figures}


def _simulate_worst(scenario: HoppingScenario) -> _Prediction:
    return at_worst_floors(for_prediction(scenario), _simulate, lambda seen: seen.figures)


@remembered
def _simulate(scenario: HoppingScenario) -> _Prediction:
    tally = Tally(scenario.slots or 1, 1)
    job = Job("fast", tally.slots, lambda done: is_precise(scenario, tally, done))
    scorer, _ = _run_ends(scenario, job, tally)
    forward, reverse = (_measure(scenario, scorer, end) for end in (SENDER, RECEIVER))
    figures: HoppingPrediction = {**prediction_from(forward), **predicted_keys(scorer.primary_keys)}
    figures["reverse"], figures["slot_samples"] = prediction_from(reverse), scorer.slot_samples
    obstacle = None
    if not is_rough(scenario):
        obstacle = obstacle_seen(_told(scenario), forward)
        obstacle = obstacle or (obstacle_seen(_told(scenario), reverse) if scenario.is_two_way else None)
    hopper = scorer.ends[SENDER].hopper
    assert hopper is not None
    return _Prediction(figures, obstacle, Model(hopper.updater.problem, hopper.updater.overhead, as_run=True))


def _for_strategy(ours: HoppingPrediction, obstacle: InfeasibleError | None) -> tuple[HoppingPrediction, list[Note]]:
    predicted, notes = with_reference(ours, obstacle, "with the same nodes on the same air")
    predicted["reverse"] = with_reference(ours["reverse"], None, "")[0]
    del predicted["reverse"]["reference"]
    predicted["slot_samples"] = ours["slot_samples"]
    return predicted, notes
