"""The thesis's results figures, drawn again, and its claims put to the test."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ... import __version__
from ...core import checks
from ...core.output_files import prepare, write_text
from ...errors import InputError
from ...reporting.charts import draw
from ...reporting.figure_files import FigureStyle
from ..sweep.summary import write_csv
from ..sweep.workers import run_local
from . import chapter2, chapter3
from .cells import Cell, CellRun, simulate
from .figure import Figure

CLAIMS_VERSION = 1
NAMES = [*chapter2.FIGURES, *chapter3.FIGURES]


def reproduce(
    names: Sequence[str],
    out: Path,
    force: bool,
    jobs: int | None,
    progress: Callable[[int, int], None],
    style: FigureStyle,
) -> dict[str, Any]:
    chosen = list(dict.fromkeys(name.lower().replace("_", "-") for name in names)) or NAMES
    if unknown := [name for name in chosen if name not in NAMES]:
        raise InputError(f"There is no figure {unknown[0]!r}. Choose from {', '.join(NAMES)}.")
    jobs = None if jobs is None else checks.whole("--jobs", jobs, 1, 1024)
    for file in ["claims.json", *(f"{name}.{suffix}" for name in chosen for suffix in (style.format, "csv"))]:
        prepare(out / file, force)

    studies = {name: chapter3.FIGURES[name]() for name in chosen if name in chapter3.FIGURES}
    cells = list(dict.fromkeys(cell for study in studies.values() for cell in study.cells))  # figures share runs
    seen: dict[Cell, CellRun] = {}

    written: dict[str, dict[str, Any]] = {}

    def finished() -> dict[str, Any]:
        return {"figures": [written[name] for name in chosen if name in written]}

    def keep(name: str, figure: Figure) -> None:
        """Each is written as it is finished, so that an interruption loses only the others."""
        written[name] = _write(out, name, figure, style)
        stored = {"format": "gr-cogsched-claims", "version": CLAIMS_VERSION, "written_by": __version__} | finished()
        write_text(out / "claims.json", json.dumps(stored, indent=2) + "\n")

    def take(index: int, result: CellRun) -> None:
        seen[cells[index]] = result
        for name, study in studies.items():
            if name not in written and all(cell in seen for cell in study.cells):
                keep(name, study.figure(seen))
        progress(len(seen), len(cells))

    for name in chosen:
        if name not in studies:
            keep(name, chapter2.FIGURES[name]())
        elif not studies[name].cells:
            keep(name, studies[name].figure(seen))
    run_local(simulate, cells, take, jobs)
    return finished()


def _write(out: Path, name: str, figure: Figure, style: FigureStyle) -> dict[str, Any]:
    draw(out / f"{name}.{style.format}", figure.title if style.has_title else None, figure.panels)
    lines = [
        [panel.x_label, panel.y_label, line.label, *point]
        for panel in figure.panels
        for line in panel.lines
        for point in zip(line.x, line.y, *(end or [None] * len(line.x) for end in (line.low, line.high)), strict=True)
    ]
    write_csv(out / f"{name}.csv", ["x_label", "y_label", "line", "x", "y", "low", "high"], lines)
    claims = [claim._replace(confirmed=bool(claim.confirmed))._asdict() for claim in figure.claims]
    return {"name": name, "title": figure.title, "claims": claims}
