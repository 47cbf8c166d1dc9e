"""What an uplink result says in words: its caveats, and why a run fell short."""

from ...core.notes import Code, Note
from ...metrics.primary_loss import LOSS_IS_EXPECTED
from ...metrics.results.uplink import UplinkMeasured, UplinkPrediction
from ...scenario.plugins import is_own
from ...scenario.uplink import UplinkScenario
from ...uplink.cell import Cell
from ..sensing_notes import floor_causes

_SHORT_PACKET_SLOTS = 1.1
_PACKETS_TO_LEARN = 10_000  # of each user; after so many, its early guesses no longer show in the means
_NOTABLE_LOSS = 0.01
_LEAST_SLOT_SHARE = 0.5  # that carries symbols; pilots, guards and pulse shaping can take the rest


def prediction_notes(scenario: UplinkScenario, predicted: UplinkPrediction) -> list[Note]:
    notes = []
    if not predicted["overloaded"] and (hint := slot_hint(scenario)):  # an overload's own message has the hint
        notes.append(Code.SYMBOLS_DISAGREE_WITH_SLOT.note(hint))
    if predicted["admitted_share"] < 1:
        text = f"The admission controller lets in {predicted['admitted_share']:.1%} of the packets."
        notes.append(Code.PACKETS_NOT_ADMITTED.note(text))
    harms = [loss or 0.0 for loss in predicted.get("primary_loss_caused", ())]
    if max(harms, default=0.0) > _NOTABLE_LOSS and not (
        scenario.limits.max_primary_loss or scenario.limits.max_collision
    ):
        text = f"The cell destroys {max(harms):.0%} of a primary's packets, with no limit. Set max_primary_loss."
        notes.append(Code.PRIMARY_UNPROTECTED.note(text))
    is_short = max(predicted["service_slots"]) < _SHORT_PACKET_SLOTS
    if "goodput" in predicted and is_short and scenario.packets_per_slot == 1:
        text = "Packets are short beside a burst, which carries only one. packets_per_slot: any carries more."
        notes.append(Code.SHORT_PACKETS.note(text))
    if predicted["method"] is None:
        text = "Delays are not predicted for a policy of your own. Run it to measure them."
        notes.append(Code.NOT_PREDICTED.note(text))
    return notes


def limits_beyond_admission(scenario: UplinkScenario) -> list[str]:
    """Returns the keys of the limits that cost slots which admission control does not allow for."""
    return [key for key in ("max_collision", "max_primary_loss") if getattr(scenario.limits, key)]


def overload_note(scenario: UplinkScenario) -> Note:
    limits = " or ".join(limits_beyond_admission(scenario))
    fix = f"raise {limits}, which admission does not allow for" if limits else "set admission: true"
    return Code.OVERLOADED.note(f"The cell is overloaded: packets piled up. Lower the arrivals, or {fix}.")


def slot_hint(scenario: UplinkScenario, is_overloaded: bool = False) -> str | None:
    """Says if symbols_per_slot disagrees with the slot. With no slot given, it names the default for an overload."""
    symbols, radio = scenario.symbols, scenario.radio
    if scenario.link == "modem":
        return None
    if radio.slot_samples is None:
        default = f"symbols_per_slot is the thesis's {symbols:.4g}, whatever the sample rate. Set your own slot's."
        return default if is_overloaded and symbols == Cell.symbols_per_slot else None
    if _LEAST_SLOT_SHARE <= symbols / radio.slot_samples <= 1:
        return None
    return (
        f"symbols_per_slot is {symbols:.4g}, but a slot of {1e3 * radio.slot_samples / radio.sample_rate:.4g} ms has "
        f"{radio.slot_samples:,} samples, and rates go by the first. Set it to agree, or leave it out and set "
        "radio.noise_figure, which derives it from the slot."
    )


def shortfall_notes(scenario: UplinkScenario, measured: UplinkMeasured, is_overloaded: bool) -> list[Note]:
    """Returns the note for a run that delivered nothing, or whose delays may mislead."""
    if not any(measured["arrived"]):
        text = "Nothing was sent, as no packet arrived. Run for more slots, or raise the arrivals."
        return [Code.NOTHING_TO_SEND.note(text)]
    if not any(measured["delivered"]):
        fix = "Run for longer, or check the gains."
        if is_own(scenario.policy):
            fix = "Check that the policy returns a user that has a packet, and a power above 0."
        text = f"Nothing was delivered: the run ended before any packet got through. {fix}"
        return [Code.NOTHING_DELIVERED.note(text)]
    if measured["settled"] or is_overloaded:  # an overloaded cell never settles, however long it runs
        return []
    return [
        Code.NOT_SETTLED.note(
            "The run has not settled: its queues change slowly beside its length, so the long-run delays may lie "
            "outside their intervals. Run for more slots."
        )
    ]


def likely_causes(scenario: UplinkScenario, measured: UplinkMeasured, obstacles: list[Note]) -> list[str]:
    """Returns all that could explain a broken limit. `obstacles` say why the cell is infeasible, if it is."""
    causes = [note.text for note in obstacles] + floor_causes(scenario)
    if scenario.limits.max_primary_loss:
        causes.append(LOSS_IS_EXPECTED)
    if scenario.limits.max_collision and scenario.air.primary_snr:
        causes.append(
            "The detector is set for another primary than air.primary_snr. Set detector.primary_snr to the weakest."
        )
    if measured["faults"]:
        causes.append("The radios' faults cost slots that the plan counted on.")
    if is_own(scenario.policy):
        causes.append(
            "The scheduler holds the budgets for any policy, but delays and deadlines are the policy's own job."
        )
    elif not obstacles:  # no priorities suit an infeasible cell
        if not measured["settled"] or (scenario.learn and min(measured["arrived"]) < _PACKETS_TO_LEARN):
            causes.append("The scheduler was still finding its priorities, so a longer run may hold it.")
        if any(user.delivery_ratio for user in scenario.users) and scenario.policy != "deadline":
            causes.append("This policy steers a delivery ratio only through the mean delay. Try the policy deadline.")
    if not causes and "slot_samples" in measured:  # this is true of every flowgraph, so it is the last resort
        causes.append("Pilots and guard times take part of each slot. Leave more room, or raise radio.slot_samples.")
    return causes
