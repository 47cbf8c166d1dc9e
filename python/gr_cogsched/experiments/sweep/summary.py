"""A sweep's points as means with intervals, and as a table."""

import csv
import io
import statistics
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from scipy import special

from ...core.output_files import write_text
from ...metrics.results.sweep import Measure, SweepPoint
from ...metrics.verdicts import HELD, worst_verdict
from .points import split_number

# A run's result as the journal holds it, or its `error`. A sweep takes whichever means it has, so it names few keys.
StoredRun = dict[str, Any]

WORST_LOSS = "primary_loss"  # of the primary that fared worst in each run


def summarise(values: dict[str, str], results: list[StoredRun]) -> SweepPoint:
    """Returns one point, from its run with each seed. The sweep's notes have any error after the first."""
    point: SweepPoint = {
        "values": values,
        "infeasible": any(result.get("infeasible") for result in results),
        "failed": any(result.get("failed") for result in results),
        "error": next((result["error"] for result in results if "error" in result), None),
        "slots": None,
        "limits_held": None,
        "measures": {},
    }
    if point["error"] is not None:
        return point
    runs = [_measures(result) for result in results]
    worst = worst_verdict(result["verdict"] for result in results)
    return {
        **point,
        "slots": results[0]["slots"],
        "limits_held": worst == HELD,
        "verdict": worst,
        "measures": {name: _pool([run[name] for run in runs], name.endswith("_dbm")) for name in runs[0]},
        "peak_power": max(result["peak_power"] for result in results),
        "peak_interference": max(result["peak_interference"] for result in results),
    }


def measure_of(point: SweepPoint, name: str) -> Measure:
    """Returns a point's measure, with None throughout if it lacks that one."""
    return point["measures"].get(name, {"mean": None, "low": None, "high": None})


def numbers_of(points: list[SweepPoint], key: str) -> tuple[dict[str, float], str] | None:
    """Returns a varied key's values as numbers, and their unit, if they all have the same."""
    split = {point["values"][key]: split_number(point["values"][key]) for point in points if key}
    found = {label: pair for label, pair in split.items() if pair}
    units = {unit for _, unit in found.values()}
    if len(found) < len(split) or len(units) != 1:
        return None
    return {label: number for label, (number, _) in found.items()}, units.pop()


def verdict(point: SweepPoint) -> str:
    if point["failed"]:
        return "failed"
    if point["infeasible"] or point["error"]:
        return "infeasible" if point["infeasible"] else "refused"
    return point["verdict"]


def write_table(path: Path, points: list[SweepPoint]) -> None:
    names = list(dict.fromkeys(name for point in points for name in point["measures"]))
    columns = {key: numbers_of(points, key) for key in points[0]["values"]}
    units = {f"{key}_unit": column[1] for key, column in columns.items() if column and column[1]}
    headings = [*columns, *(name + end for name in names for end in ("", "_low", "_high"))]
    lines = []
    for point in points:
        measures = [measure_of(point, name) for name in names]
        figures = [figure for each in measures for figure in (each["mean"], each["low"], each["high"])]
        peaks = point.get("peak_power"), point.get("peak_interference")
        values = [label.removesuffix(units.get(f"{key}_unit", "")).strip() for key, label in point["values"].items()]
        lines.append([*values, *figures, *peaks, verdict(point), point["error"], *units.values()])
    write_csv(path, [*headings, "peak_power", "peak_interference", "limits", "error", *units], lines)


def write_csv(path: Path, headings: list[str], lines: Iterable[Iterable[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*headings, "format_version"])
    writer.writerows([*map(_inert, line), 1] for line in lines)
    write_text(path, text.getvalue())


def _inert(cell: Any) -> Any:
    """Quotes text that starts like a formula, which a spreadsheet would run."""
    is_formula = isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) and not split_number(cell)
    return f"'{cell}" if is_formula else cell


def _measures(result: StoredRun) -> dict[str, list[Any]]:
    """Returns [mean, low, high] of each result that has an interval. A list's entries are numbered."""
    measures: dict[str, list[Any]] = {}
    for name in (key.removesuffix("_ci") for key in result if key.endswith("_ci")):
        if isinstance(result[name], list):
            pairs = enumerate(zip(result[name], result[f"{name}_ci"], strict=True))
            measures |= {f"{name}_{index}": [mean, *interval] for index, (mean, interval) in pairs}
        else:
            measures[name] = [result[name], *result[f"{name}_ci"]]
    for name, total in ("delays", "delay_sum"), ("delays_ms", "delay_ms_sum"):
        if name in result:  # adding the ends holds however the users' delays are correlated
            users = [measures[f"{name}_{user}"] for user in range(len(result[name]))]
            measures[total] = [None if None in ends else sum(ends) for ends in zip(*users, strict=True)]
    if "primary_loss" in result:
        losses = [measures[f"primary_loss_{index}"] for index in range(len(result["primary_loss"]))]
        measures[WORST_LOSS] = max(losses, key=lambda figures: figures[0] or 0.0)
    for flow, own in result.get("flows", {}).items():
        measures |= {f"{flow}.{name}": figures for name, figures in _measures(own).items()}
        measures[f"{flow}.latency_p99_ms"] = [own["latency_p99_ms"], None, None]
    if "reverse" in result:
        measures |= {f"reverse_{name}": figures for name, figures in _measures(result["reverse"]).items()}
    return measures


def _pool(runs: list[list[Any]], is_level: bool) -> Measure:
    """Returns Student's 95% interval over seeds, or a lone run's own. Only a level in decibels can be negative."""
    means = [run[0] for run in runs]
    if len(runs) == 1 or None in means:
        mean, low, high = runs[0] if len(runs) == 1 else [None] * 3
        return {"mean": mean, "low": low, "high": high}
    mean = statistics.fmean(means)
    margin = float(special.stdtrit(len(means) - 1, 0.975)) * statistics.stdev(means) / len(means) ** 0.5
    return {"mean": mean, "low": mean - margin if is_level else max(mean - margin, 0.0), "high": mean + margin}
