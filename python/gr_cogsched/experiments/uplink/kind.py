"""The commands on an uplink scenario."""

import math
from typing import Any

from ...core.timing import LONGEST_SLOT
from ...metrics.budgets import budget_slack, window_row
from ...metrics.physical import restated, scale_of
from ...metrics.rows import BITS_PER_SECOND, POWER, SLOTS, Result, Row
from ...metrics.verdicts import BROKEN, NOT_SHOWN, verdict_of
from ...scenario.plugins import is_own
from ...scenario.uplink import UplinkScenario
from ...sim.world import World
from ...uplink.mac.slot import default_slot_samples
from ..job import Job
from .prediction import is_overloaded, predict, slot_notes
from .trial import Trial, new_uplink_world

DEFAULT_SLOTS = {"flowgraph": 10_000, "fast": 20_000_000}
_LISTED_USERS = 20
_FEW_SLOTS = 1.1  # for a packet
_NOTABLY_MORE = 1.05
_STARVED_PACKETS = 20  # dropped, with none delivered


def topology(scenario: UplinkScenario) -> tuple[int, int, list[tuple[int, int]]]:
    """How many channels and radios there are, and which radio sends to which."""
    users = len(scenario.users)
    return len(scenario.availability or [0]), users + 1, [(user, users) for user in range(users)]


def shortest_slot(scenario: UplinkScenario) -> int:
    return default_slot_samples(scenario.radio.timing(LONGEST_SLOT), scenario.check(), sounds=True)


def slot_samples(scenario: UplinkScenario) -> int:
    """Of a scenario in physical units, which has to give it."""
    assert scenario.radio.slot_samples is not None
    return scenario.radio.slot_samples


def world_of(scenario: UplinkScenario) -> World:
    return new_uplink_world(scenario, scenario.seed)


def solve(scenario: UplinkScenario) -> Result:
    predicted, obstacle = predict(Trial(scenario))
    if obstacle:
        raise obstacle
    return predicted | {"notes": _notes(scenario, predicted)}


def run(scenario: UplinkScenario, job: Job) -> Result:
    """An infeasible cell is run all the same, to show how it fails, and the result says so."""
    trial = Trial(scenario)
    predicted, obstacle = predict(trial)
    measured = trial.run(job, scenario.seed)
    overloaded = predicted["overloaded"] or is_overloaded(trial, measured)
    notes = [str(obstacle)] if obstacle else []
    if overloaded and not predicted["overloaded"]:
        notes.append("The cell is overloaded: packets piled up. Lower the arrivals, or set admission: true.")
    verdict: Result = {"overloaded": overloaded, "infeasible": overloaded or obstacle is not None}
    verdict["cause"] = notes[0] if notes else _likely_cause(scenario, measured)
    notes += measured["notes"] + _notes(scenario, predicted)
    measured["warnings"] = _warnings(measured, overloaded, is_own(scenario.policy))
    return {"policy": predicted["policy"], **measured, **verdict, "predicted": predicted, "notes": notes}


def _warnings(measured: Result, overloaded: bool, has_own_policy: bool = False) -> list[str]:
    """A radio's warning explains an empty run better than these do, but hides nothing about one that delivered."""
    of_radios: list[str] = measured["warnings"]
    if not any(measured["arrived"]):
        return of_radios or ["Nothing was sent, as no packet arrived. Run for more slots, or raise the arrivals."]
    if not any(measured["delivered"]):
        fix = "Run for longer, or check the gains."
        if has_own_policy:
            fix = "Check that the policy returns a user that has a packet, and a power above 0."
        return of_radios or [f"Nothing was delivered: the run ended before any packet got through. {fix}"]
    if measured["settled"] or overloaded:
        return of_radios
    return [
        *of_radios,
        "The run has not settled: its queues change slowly beside its length, so the long-run delays may lie outside "
        "their intervals. Run for more slots.",
    ]


def _likely_cause(scenario: UplinkScenario, measured: Result) -> str | None:
    """Of a broken limit in a cell that was predicted to be feasible."""
    if measured["faults"]:
        return "The radios' faults cost slots that the plan counted on."
    if is_own(scenario.policy):
        return "The scheduler holds the budgets for any policy, but delays and deadlines are the policy's own job."
    if not measured["settled"] or scenario.learn:
        return "The scheduler was still finding its priorities, so a longer run may hold it."
    if measured.get("slot_samples"):
        return "Pilots and guard times take part of each slot. Leave more room, or raise radio.slot_samples."
    return None


def _notes(scenario: UplinkScenario, predicted: Result) -> list[str]:
    notes = [] if predicted["overloaded"] else slot_notes(scenario)
    if predicted["admitted_share"] < 1:
        notes.append(f"The admission controller lets in {predicted['admitted_share']:.1%} of the packets.")
    if "goodput" in predicted and max(predicted["service_slots"]) < _FEW_SLOTS:
        notes.append("Packets are short beside a burst, which carries only one. A larger packet_bits carries more.")
    if predicted["method"] is None:
        notes.append("Delays are not predicted for a policy of your own. Run it to measure them.")
    return notes


def rows(scenario: UplinkScenario, measured: Result, predicted: Result) -> list[Row]:
    """`measured` is empty after `solve`. Of many users, those that are nearest to breaking a limit are listed."""
    limits, users = (
        scenario.limits,
        [_user_rows(scenario, measured, predicted, at) for at in range(len(scenario.users))],
    )
    if len(users) > _LISTED_USERS:
        users = sorted(users, key=lambda own: max(map(_strain, own)), reverse=True)[:_LISTED_USERS]
    mean = measured.get("interference"), measured.get("interference_ci"), predicted["interference"]
    powers = [
        Row("mean interference", *mean, limits.avg_interference, slack=budget_slack(measured.get("slots", 1))),
        Row("peak interference", measured.get("peak_interference"), limit=limits.peak_interference, is_peak=True),
        Row("peak power", measured.get("peak_power"), limit=limits.max_power, is_peak=True),
    ]
    lines = [
        *(row for own in users for row in own),
        *(row._replace(quantity=POWER) for row in powers),
        Row("load at full power", predicted=predicted["load"]),
    ]
    if limits.window and measured:
        worst = measured["worst_window"]["interference"]
        lines.append(window_row("interference", limits.window, worst, limits.avg_interference))
    if "goodput" in predicted:
        goodput = measured.get("goodput"), measured.get("goodput_ci"), predicted["goodput"]
        lines.append(Row("goodput (bit/s)", *goodput, quantity=BITS_PER_SECOND))
    if "outages" in measured:
        lines.append(Row("outages", measured["outages"], limit=0, is_peak=True))
    if "collisions" in predicted:
        collisions = measured.get("collisions"), measured.get("collisions_ci"), predicted["collisions"]
        lines.append(Row("collisions per slot", *collisions))
    if any(measured.get("dropped", ())):
        lines.append(Row("packets dropped", sum(measured["dropped"])))
    if measured.get("overloaded"):
        stuck = sum(measured["queued"]) + sum(measured["dropped_by"]["buffer"])
        lines.append(Row("packets not carried (overload)", stuck, limit=0, is_peak=True))
    return restated(lines, scale_of(predicted))


def details(scenario: UplinkScenario, predicted: Result) -> tuple[list[str], list[list[Any]]]:
    """The stability region, in which arrivals times service slots sum to less than 1, and the priority delays."""
    columns = [predicted[key] for key in ("service_slots", "first_priority_delays", "last_priority_delays")]
    headings = ["user", "slots per packet", "delay if served first", "delay if served last"]
    return headings, [[index, *line] for index, line in enumerate(zip(*columns, strict=True))][:_LISTED_USERS]


def _user_rows(scenario: UplinkScenario, measured: Result, predicted: Result, index: int) -> list[Row]:
    def figures(key: str) -> tuple[Any, Any, Any]:
        own = (measured[key][index], measured[f"{key}_ci"][index]) if measured else (None, None)
        return *own, predicted[key][index]

    user = scenario.users[index]
    lines = [Row(f"delay of user {index} (slots)", *figures("delays"), user.max_delay, is_service=True, quantity=SLOTS)]
    if measured:
        lines = [
            _with_unserved(lines[0], measured, index),
            Row("  99th percentile", measured["delays_p99"][index], quantity=SLOTS),
        ]
        if (lines[0].at_least or 0) > _NOTABLY_MORE * (lines[0].measured or 0) and lines[0].at_least != math.inf:
            lines.append(Row("  with undelivered packets, over", lines[0].at_least))
    if "throughputs_kbps" in measured:
        lines.append(Row("  carried (kbit/s)", measured["throughputs_kbps"][index]))
    if user.deadline:
        ended = measured["delivered"][index] + measured["dropped"][index] if measured else 0
        share = Row(f"  share of user {index} in time", *figures("delivery_ratios"), user.delivery_ratio)
        lines.append(share._replace(is_floor=True, is_service=True, events=ended))
    return lines


def _with_unserved(delay: Row, measured: Result, index: int) -> Row:
    """The mean over delivered packets would hide a user that is starved."""
    delivered = measured["delivered"][index]
    if delivered:
        return delay._replace(events=delivered, at_least=measured["delays_at_least"][index])
    is_starved = measured["dropped"][index] >= _STARVED_PACKETS
    at_least = math.inf if is_starved else measured["delays_at_least"][index]
    return delay._replace(events=measured["arrived"][index], at_least=at_least)


def _strain(row: Row) -> tuple[bool, bool, float]:
    value, verdict = row.measured or row.predicted, verdict_of(row)
    share = value / row.limit if value and row.limit else 0.0
    return verdict == BROKEN, verdict == NOT_SHOWN, 1 / share if row.is_floor and share else share
