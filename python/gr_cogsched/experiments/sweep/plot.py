"""A sweep's plot: a panel for each main measure, and a line for each choice of the other keys."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from ...metrics.results.sweep import SweepPoint, SweepSummary
from ...reporting.charts import Line, Panel, draw, in_percent
from .points import split_number
from .summary import WORST_LOSS, headlines, measure_of

_LOG_RANGE = 100


def plot(path: Path, summary: SweepSummary) -> None:
    points = summary["points"]
    keys = list(points[0]["values"])
    across = next((key for key in keys if _numbers(points, key)), keys[0] if keys else "")
    numbers, unit = _numbers(points, across) or ({}, "")
    groups = defaultdict(list)
    for point in points:
        name = ", ".join(f"{key} = {value}" for key, value in point["values"].items() if key != across)
        label = point["values"].get(across, "")
        groups[name].append((numbers.get(label, label), point))

    def line(name: str, measure: str) -> Line:
        members = sorted(groups[name], key=lambda member: member[0]) if numbers else groups[name]
        found = [measure_of(point, measure) for _, point in members]
        mean, low, high = zip(*((each["mean"], each["low"], each["high"]) for each in found), strict=True)
        return Line(name, [x for x, _ in members], mean, low, high, is_joined=bool(numbers))

    x_label, log_x = f"{across} ({unit})" if unit else across, _is_wide(list(numbers.values()))
    panels = []
    for measure, label in (headlines(points) or {"": "no point could be run"}).items():
        lines = [line(name, measure) for name in groups]
        panels.append(Panel(x_label, label, lines, log_x, _is_wide([y for one in lines for y in one.y])))
    if trade_off := _trade_off(points, groups, is_ordered=bool(numbers)):
        panels.insert(0, trade_off)
    seeds = len(summary["seeds"])
    draw(path, f"Simulated on the {summary['engine']} engine, {seeds} seed{'s' * (seeds > 1)}, 95% intervals", panels)


def _trade_off(
    points: list[SweepPoint], groups: dict[str, list[tuple[Any, SweepPoint]]], is_ordered: bool
) -> Panel | None:
    """Returns what we carry against what the primaries lose, if the scenario has any that are links of their own."""
    shown = headlines(points)
    ours = next((name for name in shown if name.startswith(("throughput", "goodput", "delay"))), None)
    if ours is None or WORST_LOSS not in shown:
        return None
    lines = []
    for name, members in groups.items():
        in_order = sorted(members, key=lambda member: member[0]) if is_ordered else members
        ran = [point for _, point in in_order if measure_of(point, WORST_LOSS)["mean"] is not None]
        losses = in_percent(measure_of(point, WORST_LOSS)["mean"] for point in ran)
        mean, low, high = ([measure_of(point, ours)[end] for point in ran] for end in ("mean", "low", "high"))
        lines.append(Line(name, losses, mean, low, high, is_joined=is_ordered))
    is_wide = _is_wide([loss for line in lines for loss in line.x])
    return Panel("primary's packets lost (%)", f"our {shown[ours]}", lines, log_x=is_wide, from_zero=True)


def _numbers(points: list[SweepPoint], key: str) -> tuple[dict[str, float], str] | None:
    """Returns the key's values as numbers, and their unit, if they all have the same."""
    split = {point["values"][key]: split_number(point["values"][key]) for point in points if key}
    found = {label: pair for label, pair in split.items() if pair}
    units = {unit for _, unit in found.values()}
    if len(found) < len(split) or len(units) != 1:
        return None
    return {label: number for label, (number, _) in found.items()}, units.pop()


def _is_wide(values: list[Any]) -> bool:
    known = [value for value in values if value is not None]
    return bool(known) and 0 < _LOG_RANGE * min(known) <= max(known)
