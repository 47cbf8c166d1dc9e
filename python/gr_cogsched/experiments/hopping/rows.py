"""The tables that show a hopping result."""

from collections.abc import Callable
from typing import Any, cast

from ...metrics.budgets import budget_lead, budget_slack, window_row
from ...metrics.detection import detection_rows
from ...metrics.latency import latency_rows
from ...metrics.primary_loss import primary_rows
from ...metrics.results.common import Interval, WorstWindow
from ...metrics.results.hopping import HoppingMeasured, HoppingPrediction, HoppingSolution
from ...metrics.rows import BITS_PER_SECOND, BITS_PER_SYMBOL, POWER, SLOTS, Row, slot_rows, with_prefix
from ...scenario.hopping import HoppingScenario

_FEWEST_COLLISIONS = 10  # for a large excess of harm to be no accident

_Pick = Callable[[HoppingMeasured], tuple[float | None, Interval | None]]


def rows(scenario: HoppingScenario, predicted: HoppingPrediction, measured: HoppingMeasured | None = None) -> list[Row]:
    listed = _direction_rows(scenario, predicted, measured)
    if "reverse" in predicted:
        back = cast(HoppingMeasured, {"slots": measured["slots"], **measured["reverse"]}) if measured else None
        reverse = _direction_rows(scenario, predicted["reverse"], back)
        if not scenario.is_two_way:  # the receiver then sends only control bursts
            reverse = [row for row in reverse if row.quantity == POWER and "power" in row.label]
        listed += [with_prefix("reverse", row) for row in reverse]
    listed += primary_rows(len(scenario.primaries), scenario.limits.max_primary_loss, predicted, measured)
    listed += detection_rows(measured) if scenario.detector or scenario.sensing else []
    return listed + slot_rows(predicted.get("slot_samples"), measured, scenario.radio.sample_rate)


def _direction_rows(
    scenario: HoppingScenario, predicted: HoppingPrediction, measured: HoppingMeasured | None
) -> list[Row]:
    limits, each = scenario.limits, " per user" if scenario.users > 1 else ""
    slots, bursts = (measured["slots"], measured["bursts"]) if measured else (1, 0)
    collisions = round((measured["collisions"] or 0) * slots) if measured else 0
    lead = budget_lead(slots)
    slack, harm_events = budget_slack(slots), collisions if collisions >= _FEWEST_COLLISIONS else 0
    unserved_wait = measured["waiting_slots"] / scenario.users if measured and not bursts else None
    listed = []

    def add(row: Row, pick: _Pick) -> None:
        mean, interval = pick(measured) if measured else (None, None)
        listed.append(row._replace(measured=mean, interval=interval))

    if "goodput" in predicted:
        add(
            Row(f"goodput{each} (bit/s)", predicted=predicted["goodput"], quantity=BITS_PER_SECOND),
            lambda run: (run["goodput"], run["goodput_ci"]),
        )
    else:
        add(
            Row(f"throughput{each} (nats/symbol)", predicted=predicted["throughput_nats"]),
            lambda run: (run["throughput_nats"], run["throughput_nats_ci"]),
        )
        add(
            Row(f"throughput{each} (bits/symbol)", predicted=predicted["throughput_bits"], quantity=BITS_PER_SYMBOL),
            lambda run: (run["throughput_bits"], run["throughput_bits_ci"]),
        )
    add(
        Row(
            f"mean power{each}",
            predicted=predicted["power"],
            limit=limits.avg_power,
            slack=slack,
            lead=lead,
            quantity=POWER,
        ),
        lambda run: (run["power"], run["power_ci"]),
    )
    add(Row("peak power", limit=limits.max_power, is_peak=True, quantity=POWER), lambda run: (run["peak_power"], None))
    add(
        Row(
            "delay (slots)",
            predicted=predicted["delay"],
            limit=limits.max_delay,
            is_service=True,
            events=max(bursts, 1),
            at_least=unserved_wait,
            quantity=SLOTS,
        ),
        lambda run: (run["delay"], run["delay_ci"]),
    )
    listed += latency_rows(scenario.flow_traffic.flows, limits.max_latency, predicted, measured)
    add(
        Row(
            "mean interference",
            predicted=predicted["interference"],
            limit=limits.avg_interference,
            slack=slack,
            lead=lead,
            events=harm_events,
            quantity=POWER,
        ),
        lambda run: (run["interference"], run["interference_ci"]),
    )
    add(
        Row(
            "collisions per slot",
            predicted=predicted["collisions"],
            limit=limits.max_collision,
            slack=slack,
            lead=lead,
            events=harm_events,
        ),
        lambda run: (run["collisions"], run["collisions_ci"]),
    )
    if deadline := scenario.deadline:
        add(
            Row(
                "frames on time",
                predicted=predicted.get("frame_success"),
                limit=deadline.success,
                is_floor=True,
                is_service=True,
                events=slots // deadline.slots,
            ),
            lambda run: (run["frame_success"], run["frame_success_ci"]),
        )
    if limits.window and measured:
        listed += _window_rows(scenario, limits.window, measured["worst_window"])
    return listed


def _window_rows(scenario: HoppingScenario, window: int, worst: WorstWindow) -> list[Row]:
    """A hopper cannot see its harm, so in a window it limits only the expected harm. The worst gets no verdict."""
    limits = scenario.limits
    by_budget = [
        (limits.avg_power, window_row("power", window, worst["power"], limits.avg_power)),
        (limits.avg_interference, window_row("interference", window, worst["interference"], None)),
        (limits.max_collision, window_row("collisions", window, worst["collisions"], None)),
    ]
    return [row for budget, row in by_budget if budget]


def details(scenario: HoppingScenario, solution: HoppingSolution) -> tuple[list[str], list[list[Any]]]:
    """Returns the rule, channel by channel."""
    headings = ["sensed", "channel", "availability", "stop above gain"][: 3 + ("thresholds" in solution)]
    availability: list[Any] = scenario.with_primaries(scenario.availability) or [None] * scenario.channels
    lines = [[place + 1, channel, availability[channel]] for place, channel in enumerate(solution["order"])]
    for line, threshold in zip(lines, solution.get("thresholds", ()), strict=False):
        line.append(threshold)
    return headings, lines
