"""What a hopping result says in words: its caveats, and why a run fell short."""

from ...hopping import Plan, Problem
from ...hopping.adaptation.updater import RuleUpdater
from ...hopping.problem import channels_compared
from ...metrics.rows import Result
from ...reporting.radio_report import ENOUGH_SLOTS
from ...scenario.hopping import HoppingScenario

_MOST_CUT = 0.5  # of the bursts


def plan_notes(problem: Problem, plan: Plan, collisions: float) -> list[str]:
    """`collisions` are those that are predicted."""
    notes, count = [], len(problem.availability or ())
    if len(plan.order) < count and not channels_compared(problem, count):
        notes.append(
            f"A slot has time for {len(plan.order)} of the {count} channels. A lower sense_fraction fits more."
        )
    if not plan.order_is_exact and problem.scheme != "belief":
        notes.append("This is the best order found; not every other one could be ruled out.")
    notes += harm_notes(problem, collisions)
    if collisions > 0.01 and problem.link == "modem":
        notes.append("The prediction counts a burst over a primary as received, which the modem may not manage.")
    return notes


def harm_notes(problem: Problem, collisions: float) -> list[str]:
    limits = problem.limits
    detector_protects = problem.slotted and problem.detector and problem.detector.pmd
    protected = limits.avg_interference or limits.max_collision or detector_protects
    if collisions <= 0.01 or protected:
        return []
    return [
        f"{collisions:.1%} of slots have a burst over an active primary, and no limit protects it. "
        "Set avg_interference or max_collision."
    ]


def likely_cause(scenario: HoppingScenario, updater: RuleUpdater) -> str | None:
    """Of a broken limit that a plan could have met."""
    air = scenario.air
    if air.noise_dbfs is not None and not scenario.learns_floor:
        return "The noise floor that the nodes were told is not air.noise_dbfs, so they misjudge every level."
    if air.primary_snr:
        return "The detector is set for another primary than air.primary_snr. Set detector.primary_snr to the weakest."
    if scenario.has_strategy:
        return "The hopper holds the budgets for any strategy, but delays and deadlines are the strategy's own job."
    if (air.has_memory or air.recordings) and scenario.scheme == "belief":
        return "The band stays good or bad for many slots, so a run must be long to be typical of it."
    if air.has_memory or air.recordings:
        return "The band has memory, and this scheme takes each slot to be independent of the last. Try scheme: belief."
    if air.changes or air.availability or air.fading or scenario.learns:
        fix = "Adapting to it takes time." if scenario.feedback else "Set feedback: true."
        return f"The air is not what the hopper first took it to be. {fix}"
    return _why_cut(scenario, updater)


def with_shortfall(scenario: HoppingScenario, updater: RuleUpdater, result: Result, slots: int) -> list[str]:
    """The radios' warnings, and one for a run that sent far less than it planned to, or nothing for no known cause."""
    of_radios: list[str] = result.get("warnings", [])
    if cut := _why_cut(scenario, updater):
        return [*of_radios, cut]
    if of_radios or result["bursts"] or slots < ENOUGH_SLOTS:
        return of_radios
    if not result["waiting_slots"]:
        return ["Nothing was sent, as no datagram came. Send some to payload.send while the run lasts."]
    if max(updater.availability if not updater.is_fixed else [1]) < 0.01:
        return ["Nothing was sent, as no channel was free."]
    if scenario.has_strategy:
        return ["Nothing was sent: the strategy passed up every free channel, or the limits left it no burst."]
    return [
        "Nothing was sent: no channel was both free and good enough for these limits. Ease them, or run for longer."
    ]


def _why_cut(scenario: HoppingScenario, updater: RuleUpdater) -> str | None:
    walk = updater.progress.walk[0]
    if walk["wanted"] < ENOUGH_SLOTS or walk["cut"] <= _MOST_CUT * walk["wanted"]:
        return None
    fix = "Lengthen limits.window, or ease them." if scenario.limits.window else "The air is worse than the plan's."
    if scenario.has_strategy:
        fix = "The strategy asks for more than they allow, as even slot.water_filling may until its level has settled."
    share = walk["cut"] / walk["wanted"]
    return f"To hold the budgets, {share:.0%} of the planned bursts were weakened or not sent. {fix}"
