"""What a hopping result says in words: its caveats, and why a run fell short."""

from ...core.notes import Code, Note
from ...hopping import Plan, Problem
from ...hopping.adaptation.updater import RuleUpdater
from ...hopping.problem import channels_compared
from ...metrics.primary_loss import LOSS_IS_EXPECTED
from ...metrics.results.hopping import HoppingMeasured
from ...reporting.radio_report import ENOUGH_SLOTS
from ...scenario.hopping import HoppingScenario
from ..sensing_notes import floor_causes

_MOST_CUT = 0.5  # of the bursts
_RARE_COLLISIONS = 0.01  # per slot
_NEVER_FREE = 0.01  # a learnt availability
HARM_UNMEASURED = Code.HARM_UNMEASURED.note(
    "Harm to the primary cannot be measured from here. The hopper budgets it by its probability."
)


def plan_notes(problem: Problem, plan: Plan, predicted_collisions: float | None) -> list[Note]:
    notes, count = [], len(problem.availability or ())
    if len(plan.order) < count and not channels_compared(problem, count):
        text = f"A slot has time for {len(plan.order)} of the {count} channels. A lower sense_fraction fits more."
        notes.append(Code.CHANNELS_UNSENSED.note(text))
    if not plan.order_is_exact and problem.scheme != "belief":
        text = "This is the best order found; not every other one could be ruled out."
        notes.append(Code.ORDER_NOT_PROVEN.note(text))
    notes += harm_notes(problem, predicted_collisions)
    if (predicted_collisions or 0.0) > _RARE_COLLISIONS and problem.link == "modem" and not problem.primaries:
        text = "The prediction counts a burst over a primary as received, which the modem may not manage."
        notes.append(Code.COLLISIONS_COUNT_AS_RECEIVED.note(text))
    return notes


def harm_notes(problem: Problem, collisions: float | None) -> list[Note]:
    limits = problem.limits
    detector_protects = problem.slotted and not problem.primaries and problem.detector and problem.detector.pmd
    is_protected = limits.avg_interference or limits.max_collision or limits.max_primary_loss or detector_protects
    if collisions is None or collisions <= _RARE_COLLISIONS or is_protected:
        return []
    return [
        Code.PRIMARY_UNPROTECTED.note(
            f"{collisions:.1%} of slots have a burst over an active primary, and no limit protects it. "
            f"Set {'max_primary_loss' if problem.primaries else 'avg_interference or max_collision'}."
        )
    ]


def likely_causes(scenario: HoppingScenario, updater: RuleUpdater, obstacle: str | None) -> list[str]:
    """Returns all that could explain a broken limit. `obstacle` says why no plan meets the limits, if none does."""
    air, causes = scenario.air, [obstacle] if obstacle else []
    causes += floor_causes(scenario)
    if air.primary_snr:
        causes.append(
            "The detector is set for another primary than air.primary_snr. Set detector.primary_snr to the weakest."
        )
    if scenario.limits.max_primary_loss:
        causes.append(LOSS_IS_EXPECTED)
    if scenario.has_strategy:
        causes.append(
            "The hopper holds the budgets for any strategy, but delays and deadlines are the strategy's own job."
        )
    elif not obstacle:  # where no plan meets the limits, it would not help to follow the air better
        causes += _unplanned_air(scenario)
    # Cut bursts are an effect of any of those, and have a warning of their own.
    return causes or [note.text for note in _cut_notes(scenario, updater)]


def _unplanned_air(scenario: HoppingScenario) -> list[str]:
    """Returns the ways in which the air differs from what the hopper's first plan assumed."""
    air, causes = scenario.air, []
    if (air.has_memory or air.recordings) and scenario.scheme == "belief":
        causes.append("The band stays good or bad for many slots, so a run must be long to be typical of it.")
    elif air.has_memory or air.recordings:
        causes.append(
            "The band has memory, and this scheme takes each slot to be independent of the last. Try scheme: belief."
        )
    if air.changes or air.availability or air.fading or scenario.learns:
        fix = "Adapting to it takes time." if scenario.feedback else "Set feedback: true."
        causes.append(f"The air is not what the hopper first took it to be. {fix}")
    return causes


def shortfall_notes(
    scenario: HoppingScenario, updater: RuleUpdater, measured: HoppingMeasured, said: list[Note]
) -> list[Note]:
    """Returns the notes for a run that sent far less than it planned to, or delivered nothing."""
    notes = _cut_notes(scenario, updater)
    if measured["throughput_nats"] or measured["slots"] < ENOUGH_SLOTS:
        return notes
    if measured["bursts"]:
        text = "Nothing was delivered: bursts were sent, and none got through. Check the gains and the power limits."
        return [*notes, Code.NOTHING_DELIVERED.note(text)]
    if not measured["waiting_slots"]:
        text = "Nothing was sent, as no datagram came. Send some to payload.send while the run lasts."
        notes.append(Code.NOTHING_TO_SEND.note(text))
    was_never_free = not updater.is_fixed and max(updater.availability) < _NEVER_FREE
    if was_never_free and not any(note.code is Code.NO_FREE_CHANNEL for note in said):
        notes.append(Code.NO_FREE_CHANNEL.note("Nothing was sent, as no channel was free."))
    reason = "no channel was both free and good enough for these limits. Ease them, or run for longer."
    if scenario.has_strategy:
        reason = "the strategy passed up every free channel, or the limits left it no burst."
    return [*notes, Code.NOTHING_SENT.note(f"Nothing was sent: {reason}")]


def _cut_notes(scenario: HoppingScenario, updater: RuleUpdater) -> list[Note]:
    walk = updater.progress.walk[0]
    if walk["wanted"] < ENOUGH_SLOTS or walk["cut"] <= _MOST_CUT * walk["wanted"]:
        return []
    fix = "Lengthen limits.window, or ease them." if scenario.limits.window else "The air is worse than the plan's."
    if scenario.has_strategy:
        fix = "The strategy asks for more than they allow, as even slot.water_filling may until its level has settled."
    share = walk["cut"] / walk["wanted"]
    text = f"To hold the budgets, {share:.0%} of the planned bursts were weakened or not sent. {fix}"
    return [Code.BURSTS_CUT.note(text)]
