"""A sweep's plot: a panel for each main measure, and a line for each choice of the other keys."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...metrics.results.sweep import SweepPoint, SweepSummary
from ...reporting.charts import Line, Panel, draw, in_percent
from .labels import key_label, shown_measures
from .summary import WORST_LOSS, measure_of, numbers_of, verdict

_LOG_RANGE = 100
_FAULTY = {"infeasible": "infeasible", "broken": "limit broken", "refused": "not run", "failed": "not run"}


def plot(path: Path, summary: SweepSummary, measures: Sequence[str], has_title: bool) -> None:
    """With no `measures`, it draws the main ones."""
    points = summary["points"]
    keys = list(points[0]["values"])
    across = next((key for key in keys if numbers_of(points, key)), keys[0] if keys else "")
    numbers, unit = numbers_of(points, across) or ({}, "")
    groups = defaultdict(list)
    for point in points:
        name = ", ".join(_choice(key, value) for key, value in point["values"].items() if key != across)
        label = point["values"].get(across, "")
        groups[name].append((numbers.get(label, label), point))

    def line(name: str, measure: str) -> Line:
        members = sorted(groups[name], key=lambda member: member[0]) if numbers else groups[name]
        found = [measure_of(point, measure) for _, point in members]
        mean, low, high = zip(*((each["mean"], each["low"], each["high"]) for each in found), strict=True)
        return Line(name, [x for x, _ in members], mean, low, high, is_joined=bool(numbers))

    x_label, log_x = across and key_label(across, unit if numbers else None), _is_wide(list(numbers.values()))
    faulty = [(x, point) for members in groups.values() for x, point in members if verdict(point) in _FAULTY]
    faults = " or ".join(dict.fromkeys(_FAULTY[verdict(point)] for _, point in faulty))
    panels, shown = [], shown_measures(points, measures)
    for measure, label in (shown or {"": "no point could be run"}).items():
        lines = [line(name, measure) for name in groups]
        panel = Panel(x_label, label, lines, log_x, _is_wide([y for one in lines for y in one.y]))
        flagged = [(x, measure_of(point, measure)["mean"]) for x, point in faulty]
        panels.append(panel._replace(flagged=flagged, flag_label=faults))
    if trade_off := _trade_off(shown, groups, is_ordered=bool(numbers)):
        panels.insert(0, trade_off)
    seeds = len(summary["seeds"])
    title = f"Simulated on the {summary['engine']} engine, {seeds} seed{'s' * (seeds > 1)}, 95% intervals"
    draw(path, title if has_title else None, panels)


def _choice(key: str, value: str) -> str:
    """Names a line. An algorithm's name says enough by itself."""
    return value if key in ("policy", "scheme") else f"{key_label(key)}: {value}"


def _trade_off(
    shown: dict[str, str], groups: dict[str, list[tuple[Any, SweepPoint]]], is_ordered: bool
) -> Panel | None:
    """Returns what we carry against what the primaries lose, if the scenario has any that are links of their own."""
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


def _is_wide(values: list[Any]) -> bool:
    known = [value for value in values if value is not None]
    return bool(known) and 0 < _LOG_RANGE * min(known) <= max(known)
