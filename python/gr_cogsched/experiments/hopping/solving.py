"""`solve` for a hopping link: its rule, and what that achieves."""

import numpy as np

from ...core.notes import Code, Note
from ...hopping import Plan, Problem
from ...hopping.problem import sensing_of
from ...hopping.solver.best_rule import plan_of, solve_model
from ...hopping.solver.model import Model
from ...metrics.results.hopping import HoppingPrediction, HoppingSolution, UnderlayRule
from ...metrics.rows import finite
from ...scenario.hopping import HoppingScenario
from ...scenario.plugins import class_name
from .air import truth_of
from .notes import plan_notes
from .prediction import is_simulated, nearest_plan, predict, reference_prediction
from .setup import as_told, overhead_of, posed, timing_of


def solve(scenario: HoppingScenario) -> tuple[HoppingSolution, list[Note]]:
    problem, timing = posed(scenario)
    if problem.availability is None:
        problem = truth_of(scenario, problem, timing_of(scenario, as_told(scenario, problem)).slot_samples).problem
    overhead = overhead_of(scenario, problem, timing)
    if scenario.make_strategy() is not None:
        predicted, notes = reference_prediction(problem, overhead)
        return {"kind": "hopping", **predicted, "scheme": class_name(scenario.scheme), "order": []}, notes

    model = Model(problem, overhead)
    plan, obstacle = nearest_plan(model) if is_simulated(scenario) else (plan_of(model, *solve_model(model)), None)
    predicted, obstacle = predict(scenario, problem, overhead, plan, obstacle)
    if obstacle:
        raise obstacle
    solution, notes = solution_of(problem, plan, predicted)
    notes = plan_notes(problem, plan, predicted["collisions"]) + notes
    if model.approximate:
        text = "The large-population recursion is an approximation. A run is predicted by the exact one."
        notes.append(Code.PREDICTION_APPROXIMATE.note(text))
    return solution, notes


def solution_of(problem: Problem, plan: Plan, predicted: HoppingPrediction) -> tuple[HoppingSolution, list[Note]]:
    """Returns a prediction together with the rule that achieves it."""
    solution: HoppingSolution = {
        "kind": "hopping",
        **predicted,
        "order": plan.order,
        "order_is_exact": plan.order_is_exact,
        "sense_fraction": problem.sense_fraction,
        "prices": {
            "power": plan.power_price,
            "interference": plan.interference_price,
            "collision": plan.collision_price,
            "delay": plan.delay_price,
        },
    }
    if problem.primaries:
        solution["prices"]["primary_loss"] = plan.primary_loss_prices
    if problem.mode == "overlay":
        solution["thresholds"] = [finite(threshold) for threshold in plan.thresholds]
    else:
        solution["by_statistic"] = _underlay_rule(plan)
    if problem.detector:
        solution["detector"] = {"samples": problem.detector.samples}
    if problem.detector and problem.mode == "overlay":
        point = sensing_of(problem).point
        solution["detector"] |= {"primary_snr": point.primary_snr, "pfa": point.pfa, "pmd": point.pmd}

    if problem.scheme != "belief":
        return solution, []
    text = "This order and these thresholds are for a band of which nothing is known. Each slot has its own."
    return solution, [Code.RULE_VARIES.note(text)]


def _underlay_rule(plan: Plan) -> UnderlayRule:
    """Samples the rule at about 16 values of the detector's statistic."""
    rule, positions = plan._rule, range(len(plan.order))
    statistics = rule.edges[:: len(rule.edges) // 15].tolist()
    with np.errstate(divide="ignore", over="ignore"):
        levels = 1 / rule.cutoffs[:, np.searchsorted(rule.edges, statistics)]
    return {
        "statistic": statistics,
        "thresholds": [[finite(plan.threshold_at(at, z)) for z in statistics] for at in positions],
        "water_levels": [[finite(level) for level in levels[at]] for at in positions],
    }
