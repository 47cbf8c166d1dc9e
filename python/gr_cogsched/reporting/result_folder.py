"""What `run --out` writes."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ..core.arrays import Floats, Samples
from ..core.output_files import write_text
from ..core.versions import versions
from ..errors import RunError
from ..metrics.log import Log
from ..metrics.results.kinds import RunResult, title_of
from ..metrics.rows import Row
from .figure_files import FigureStyle
from .report import report_page
from .tables import csv_lines, sender_names, tabulate

RESULT_VERSION = 1
_FILES = "result.json", "scenario.yaml", "slots.csv", "packets.csv", "report.html", "iq.sigmf-data", "iq.sigmf-meta"
FIGURES = "band", "primaries", "limits", "schedule", "throughput", "flows", "delay", "channels"
_IQ_SUFFIXES = ".sigmf-data", ".sigmf-meta"


class Extras(NamedTuple):
    """What a result folder holds beyond the summary."""

    table_slots: int
    has_iq: bool
    style: FigureStyle | None  # of the figures as files of their own, if those are wanted
    symbols: Samples | None  # of the modem's last burst
    busy: Callable[[int], Floats | None]  # gives the primaries' share of each [channel, slot], for so many slots


def files_in(folder: Path, style: FigureStyle | None) -> list[Path]:
    figures = [] if style is None else [f"{name}.{style.format}" for name in FIGURES]
    return [folder / name for name in (*_FILES, *figures)]


@contextmanager
def iq_draft(folder: Path | None) -> Iterator[Path | None]:
    """Yields the name under which to record. Only `write_folder` lets that replace an earlier recording."""
    if folder is None:
        yield None
        return
    try:
        yield _iq_draft(folder)
    except BaseException:
        for draft in _iq_drafts(folder):
            draft.unlink(missing_ok=True)
        raise


def _iq_draft(folder: Path) -> Path:
    return folder / f".iq-{os.getpid()}"


def _iq_drafts(folder: Path) -> list[Path]:
    return [Path(f"{_iq_draft(folder)}{suffix}") for suffix in _IQ_SUFFIXES]


def _keep_iq(folder: Path) -> bool:
    """Returns False if the disk had no room for the recording."""
    drafts = _iq_drafts(folder)
    if is_whole := all(draft.exists() for draft in drafts):
        for draft in drafts:
            draft.replace(folder / f"iq{draft.suffix}")
    return is_whole


def write_folder(folder: Path, scenario: Any, result: RunResult, rows: list[Row], log: Log, extras: Extras) -> None:
    """Writes a run's files. The smallest and most needed come first, in case the disk fills up."""
    lacks_iq = extras.has_iq and not _keep_iq(folder)
    resolved, made_with = scenario.model_dump(mode="json", exclude_none=True), versions()
    stored = {"format": "gr-cogsched-result", "version": RESULT_VERSION, "versions": made_with, "scenario": resolved}
    write_text(folder / "result.json", json.dumps(stored | {"result": result}, indent=2, allow_nan=False) + "\n")
    for path in files_in(folder, extras.style)[1:]:  # those of an earlier run must not pass for this one's
        if not (extras.has_iq and path.suffix in _IQ_SUFFIXES):
            path.unlink(missing_ok=True)
    text = yaml.safe_dump(resolved, sort_keys=False, default_flow_style=None, width=116, allow_unicode=True)
    write_text(folder / "scenario.yaml", text)
    hops = scenario.kind == "hopping"
    names, bursts_are_packets = sender_names(scenario, result), hops and not ("latency" in result or "flows" in result)
    tables = tabulate(log, min(result["slots"], extras.table_slots), len(names), bursts_are_packets)
    figures, pictures = {}, {}
    if tables.length:
        from . import band_plot, charts, plots

        figures = plots.run_figures(scenario, tables, result, rows, extras.symbols, extras.busy(band_plot.BAND_SLOTS))
        pictures = {name: charts.render(*figure) for name, figure in figures.items()}
    page = report_page(title_of(result), result, rows, pictures, tables.length, text, made_with, RESULT_VERSION)
    write_text(folder / "report.html", page)
    write_text(folder / "packets.csv", csv_lines(tables.packets))
    write_text(folder / "slots.csv", csv_lines(tables.slots))
    if (style := extras.style) is not None:
        for name, (title, panels) in figures.items():
            charts.draw(folder / f"{name}.{style.format}", title if style.has_title else None, panels)
    if lacks_iq:
        raise RunError(
            f"Cannot write {folder / 'iq.sigmf-data'}, as the disk is full or has failed. The other files are written, "
            "and any recording there is an earlier run's. Make room, or run for fewer slots."
        )
