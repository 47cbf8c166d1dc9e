"""What a hopping run measured, and the rows of its table."""

import math

import numpy as np

from ...hopping import Problem
from ...metrics import log
from ...metrics import tally as columns
from ...metrics.budgets import budget_slack, window_row, worst_window
from ...metrics.physical import quantity_of, restated, scale_of
from ...metrics.rows import POWER, Result, Row, estimate_keys
from ...metrics.tally import Estimate, Tally, ratio
from ...scenario.hopping import HoppingScenario

_FEWEST_COLLISIONS = 10  # for a large excess of harm to be no accident


def per_slot(tally: Tally, column: int, users: int = 1) -> Estimate:
    return ratio(tally.total(column), users * tally.batch_slots)


def measured_keys(problem: Problem, tally: Tally) -> Result:
    nats = per_slot(tally, columns.NATS, problem.users)
    waiting_slots = problem.users * tally.batch_slots - tally.total(columns.IDLE)
    result = {
        **estimate_keys("throughput_nats", nats),
        **estimate_keys("throughput_bits", Estimate(*(value / math.log(2) for value in nats))),
        **estimate_keys("power", per_slot(tally, columns.ENERGY, problem.users)),
        **estimate_keys("delay", ratio(waiting_slots, tally.total(columns.DELIVERED))),
        **estimate_keys("interference", per_slot(tally, columns.INTERFERENCE)),
        **estimate_keys("collisions", per_slot(tally, columns.COLLISIONS)),
        "peak_power": float(tally.peaks[columns.PEAK_POWER]),
        "peak_interference": float(tally.peaks[columns.PEAK_INTERFERENCE]),
        "bursts": int(tally.total(columns.DELIVERED).sum()),
        "waiting_slots": int(waiting_slots.sum()),
        "faults": 0,
    }
    if window := problem.limits.window:
        result["worst_window"] = {
            "power": worst_window(tally.log, log.ENERGY, window, by_user=True),
            "interference": worst_window(tally.log, log.INTERFERENCE, window),
            "collisions": worst_window(tally.log, log.COLLISION, window),
        }
    if problem.deadline:
        frames = np.diff(np.array(tally.edges) // problem.deadline.slots).astype(float)
        result |= estimate_keys("frame_success", ratio(tally.total(columns.FRAMES_MET), frames))
    return result


def latency_keys(tally: Tally) -> Result:
    packets = tally.total(columns.PACKETS)
    return estimate_keys("latency", ratio(tally.total(columns.DELAY), packets)) | {"packets": int(packets.sum())}


def rows(scenario: HoppingScenario, measured: Result, predicted: Result) -> list[Row]:
    """`measured` is empty after `solve`."""
    limits, each = scenario.limits, " per user" if scenario.users > 1 else ""
    slots, bursts = measured.get("slots", 1), measured.get("bursts", 0)
    slack, collisions = budget_slack(slots), round((measured.get("collisions") or 0) * slots)

    def row(label: str, key: str, limit: float | None = None) -> Row:
        figures = measured.get(key), measured.get(f"{key}_ci"), predicted.get(key)
        return Row(label, *figures, limit, quantity=quantity_of(key))

    def harm(label: str, key: str, limit: float | None) -> Row:
        return row(label, key, limit)._replace(slack=slack, events=collisions * (collisions >= _FEWEST_COLLISIONS))

    if "goodput" in predicted:
        listed = [row(f"goodput{each} (bit/s)", "goodput")]
    else:
        listed = [row(f"throughput{each} ({unit}/symbol)", f"throughput_{unit}") for unit in ("nats", "bits")]
    unserved_wait = measured["waiting_slots"] / scenario.users if measured and not bursts else None
    listed += [
        row(f"mean power{each}", "power", limits.avg_power)._replace(slack=slack),
        Row("peak power", measured.get("peak_power"), limit=limits.max_power, is_peak=True, quantity=POWER),
        row("delay (slots)", "delay", limits.max_delay)._replace(
            is_service=True, events=max(bursts, 1), at_least=unserved_wait
        ),
        *([row("packet latency (slots)", "latency")] if "latency" in measured else []),
        harm("mean interference", "interference", limits.avg_interference),
        harm("collisions per slot", "collisions", limits.max_collision),
    ]
    if deadline := scenario.deadline:
        frames = row("frames on time", "frame_success", deadline.success)
        listed.append(frames._replace(is_floor=True, is_service=True, events=slots // deadline.slots))
    if limits.window and measured:
        listed += _window_rows(scenario, limits.window, measured["worst_window"])
    return restated(listed, scale_of(predicted))


def _window_rows(scenario: HoppingScenario, window: int, worst: Result) -> list[Row]:
    """A hopper cannot see harm, so in a window it limits only the expected harm. The worst has no verdict."""
    limits = scenario.limits
    budgets = {"power": limits.avg_power, "interference": limits.avg_interference, "collisions": limits.max_collision}
    return [
        window_row(name, window, worst[name], limit if name == "power" else None)
        for name, limit in budgets.items()
        if limit
    ]
