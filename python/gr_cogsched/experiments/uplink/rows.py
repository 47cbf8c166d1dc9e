"""The tables that show an uplink result."""

import math
from typing import Any

from ...metrics.budgets import budget_lead, budget_slack, window_row
from ...metrics.detection import detection_rows
from ...metrics.latency import latency_rows
from ...metrics.primary_loss import primary_rows
from ...metrics.results.uplink import UplinkFigures, UplinkMeasured, UplinkPrediction
from ...metrics.rows import BITS_PER_SECOND, POWER, SLOTS, Row, slot_rows, with_prefix
from ...metrics.verdicts import BROKEN, NOT_SHOWN, verdict_of
from ...scenario.uplink import UplinkScenario

_LISTED_USERS = 20
_NOTABLY_MORE = 1.05
_FEWEST_COLLISIONS = 10  # for a large excess to be no accident
_STARVED_PACKETS = 20  # dropped, with none delivered


def rows(scenario: UplinkScenario, predicted: UplinkPrediction, measured: UplinkFigures | None = None) -> list[Row]:
    """Returns rows for every user and for the cell. Of many users, only those nearest to a limit are listed."""
    users = [_user_rows(scenario, predicted, measured, index) for index in range(len(scenario.users))]
    if len(users) > _LISTED_USERS:
        users.sort(key=lambda own: max(map(_strain, own)), reverse=True)
    user_rows = [row._replace(is_listed=place < _LISTED_USERS) for place, own in enumerate(users) for row in own]
    flows = scenario.flow_traffic.flows
    flow_rows = latency_rows(flows, None, predicted, measured)
    if "reverse" in predicted:
        down = latency_rows(flows, None, predicted["reverse"], measured["reverse"] if measured else None)
        flow_rows += [with_prefix("downlink", row) for row in down]
    return user_rows + flow_rows + _cell_rows(scenario, predicted, measured)


def details(scenario: UplinkScenario, predicted: UplinkPrediction) -> tuple[list[str], list[list[Any]]]:
    """Returns each user's service time, and its delay at the highest and at the lowest priority."""
    columns = predicted["service_slots"], predicted["first_priority_delays"], predicted["last_priority_delays"]
    headings = ["user", "slots per packet", "delay if served first", "delay if served last"]
    return headings, [[index, *line] for index, line in enumerate(zip(*columns, strict=True))][:_LISTED_USERS]


def _cell_rows(scenario: UplinkScenario, predicted: UplinkPrediction, measured: UplinkFigures | None) -> list[Row]:
    slots = measured["slots"] if measured else 1
    limits, slack, lead = scenario.limits, budget_slack(slots), budget_lead(slots)
    mean, interval = (measured["interference"], measured["interference_ci"]) if measured else (None, None)
    peak_interference, peak_power = (
        (measured["peak_interference"], measured["peak_power"]) if measured else (None, None)
    )
    powers = [
        Row(
            "mean interference",
            mean,
            interval,
            predicted["interference"],
            limits.avg_interference,
            slack=slack,
            lead=lead,
        ),
        Row("peak interference", peak_interference, limit=limits.peak_interference, is_peak=True),
        Row("peak power", peak_power, limit=limits.max_power, is_peak=True),
    ]
    lines = [*(row._replace(quantity=POWER) for row in powers), Row("load at full power", predicted=predicted["load"])]
    if limits.window and measured:
        worst = measured["worst_window"]["interference"]
        lines.append(window_row("interference", limits.window, worst, limits.avg_interference))
    if "goodput" in predicted:
        mean, interval = (measured["goodput"], measured["goodput_ci"]) if measured else (None, None)
        lines.append(Row("goodput (bit/s)", mean, interval, predicted["goodput"], quantity=BITS_PER_SECOND))
    if "reverse" in predicted:
        down = measured["reverse"] if measured else None
        mean, interval = (down["goodput"], down["goodput_ci"]) if down else (None, None)
        goodput = predicted["reverse"]["goodput"]
        lines.append(Row("downlink goodput (bit/s)", mean, interval, goodput, quantity=BITS_PER_SECOND))
    lines += slot_rows(predicted.get("slot_samples"), measured, scenario.radio.sample_rate)
    if measured and "outages" in measured:
        lines.append(Row("outages", measured["outages"], limit=0, is_peak=True))
    if "collisions" in predicted:
        mean, interval = (measured["collisions"], measured["collisions_ci"]) if measured else (None, None)
        collisions = round((mean or 0) * measured["slots"]) if measured else 0
        lines.append(
            Row(
                "collisions per slot",
                mean,
                interval,
                predicted["collisions"],
                limits.max_collision,
                slack=slack,
                lead=lead,
                events=collisions if collisions >= _FEWEST_COLLISIONS else 0,
            )
        )
    lines += primary_rows(len(scenario.primaries), limits.max_primary_loss, predicted, measured)
    lines += detection_rows(measured) if scenario.detector or scenario.sensing else []
    if measured and any(measured["dropped"]):
        lines.append(Row("packets dropped", sum(measured["dropped"])))
    if measured and measured["overloaded"]:
        stuck = sum(measured["queued"]) + sum(measured["dropped_by"]["buffer"])
        lines.append(Row("packets not carried (overload)", stuck, limit=0, is_peak=True))
    return lines


def _user_rows(
    scenario: UplinkScenario, predicted: UplinkPrediction, measured: UplinkMeasured | None, index: int
) -> list[Row]:
    user = scenario.users[index]
    delay = Row(
        f"delay of user {index} (slots)",
        predicted=predicted["delays"][index],
        limit=user.max_delay,
        is_service=True,
        quantity=SLOTS,
        user=index,
        heading="mean delay (slots)",
    )
    share = Row(
        f"  share of user {index} in time",
        predicted=predicted["delivery_ratios"][index],
        limit=user.delivery_ratio,
        is_floor=True,
        is_service=True,
        user=index,
        heading="share in time",
    )
    if measured is None:
        return [delay, share] if user.deadline else [delay]

    delay = _with_measured_delay(delay, measured, index)

    def plain(heading: str, value: float | None, quantity: str | None = None) -> Row:
        return Row(heading, value, quantity=quantity, user=index, heading=heading)

    lines = [delay, plain("99th percentile (slots)", measured["delays_p99"][index], SLOTS)]
    if (delay.at_least or 0) > _NOTABLY_MORE * (delay.measured or 0) and delay.at_least != math.inf:
        lines.append(plain("with undelivered packets, over (slots)", delay.at_least, SLOTS))
    if "throughputs_kbps" in measured:
        lines.append(plain("carried (kbit/s)", measured["throughputs_kbps"][index]))
    if user.deadline:
        mean, interval = measured["delivery_ratios"][index], measured["delivery_ratios_ci"][index]
        ended = measured["delivered"][index] + measured["dropped"][index]
        lines.append(share._replace(measured=mean, interval=interval, events=ended))
    return lines


def _with_measured_delay(delay: Row, measured: UplinkMeasured, index: int) -> Row:
    """Counts the packets that never left too, as the mean over delivered ones would hide a user that is starved."""
    delay = delay._replace(measured=measured["delays"][index], interval=measured["delays_ci"][index])
    if delivered := measured["delivered"][index]:
        return delay._replace(events=delivered, at_least=measured["delays_at_least"][index])
    is_starved = measured["dropped"][index] >= _STARVED_PACKETS
    at_least = math.inf if is_starved else measured["delays_at_least"][index]
    return delay._replace(events=measured["arrived"][index], at_least=at_least)


def _strain(row: Row) -> tuple[bool, bool, float]:
    """A sort key that is highest for a broken limit, and otherwise grows with the share of the limit that is used."""
    value, verdict = row.measured or row.predicted, verdict_of(row)
    share = value / row.limit if value and row.limit else 0.0
    return verdict == BROKEN, verdict == NOT_SHOWN, 1 / share if row.is_floor and share else share
