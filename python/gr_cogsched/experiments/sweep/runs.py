"""A sweep's runs, each stored as it finishes so that an interrupted sweep can go on."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from ... import __version__
from ...core import checks
from ...core.draws import MAX_SEED
from ...core.output_files import prepare, refuse_overlap, write_text
from ...errors import InfeasibleError, InputError, RunError
from ...metrics.results.sweep import SweepResult, SweepSummary
from ...reporting.figure_files import FORMATS, PLAIN_STYLE, FigureStyle
from ...reporting.notes import all_note_keys
from ...scenario.plugins import files_run_by, split_reference
from ...scenario.schema import MOST_SLOTS, Scenario
from .. import running
from ..kinds import default_slots
from ..preconditions import need_gnuradio, needs_flowgraph
from . import workers
from .notes import sweep_notes
from .points import points_of, read_axes
from .summary import StoredRun, summarise, write_table

SWEEP_VERSION = 1
_JOURNAL = "runs.jsonl"
_RUN_LAYOUT = 2  # raised when a summary needs more of a run than older journals hold


class Run(NamedTuple):
    scenario: Scenario
    engine: str
    slots: int
    seed: int


def sweep(
    path: Path,
    vary: Sequence[str],
    *,
    seeds: int,
    engine: str,
    slots: float | None,
    out: Path,
    force: bool,
    jobs: int | None,
    cluster: str | None,
    progress: running.Progress,
    measures: Sequence[str] = (),
    style: FigureStyle = PLAIN_STYLE,
) -> SweepResult:
    seeds, engine = checks.whole("--seeds", seeds, 1), checks.choice("--engine", engine.lower(), running.ENGINES)
    jobs = None if jobs is None else checks.whole("--jobs", jobs, 1, 1024)
    if cluster is not None:
        workers.check_address(cluster)
    if jobs and cluster:
        raise InputError("--jobs counts local processes, and --cluster uses none. Give one of them.")
    axes = read_axes(vary)
    if slots is not None and any(axis.key == "slots" for axis in axes):
        raise InputError("--slots would overrule --vary slots. Give one of them.")
    length = None if slots is None else checks.whole("--slots", slots, 1, MOST_SLOTS)
    points = points_of(path, axes, seeds)
    kind, first_seed = points[0].scenario.kind, points[0].scenario.seed
    checks.whole("The last seed", first_seed + seeds - 1, 0, MAX_SEED)
    if engine == "flowgraph" and not all(_is_repeatable(point.scenario) for point in points):
        raise InputError(
            "A sweep runs many simulations at once, so it cannot use hardware, real time or a payload's receiver. "
            "Remove those from the scenario, or use the fast engine."
        )
    if engine == "flowgraph" and not cluster and any(needs_flowgraph(point.scenario) for point in points):
        need_gnuradio(", or choose the fast engine")
    runs = [
        Run(
            point.scenario,
            engine,
            length or point.scenario.slots or default_slots(point.scenario, engine),
            first_seed + index,
        )
        for point in points
        for index in range(seeds)
    ]
    inputs = {file for point in points for file in point.scenario.inputs}
    refuse_overlap({path, *inputs}, [("--out", out / name) for name in (*outputs(style), _JOURNAL)])
    results = _open_journal(out, _fingerprint(runs), len(runs), force, style)
    reused, waiting = len(results), [index for index in range(len(runs)) if index not in results]

    def take(position: int, result: StoredRun) -> None:
        results[waiting[position]] = result
        if not result.get("failed"):  # the same command tries it again
            _append(out / _JOURNAL, {"run": waiting[position], "result": result})
        progress(len(results), len(runs))

    if cluster and waiting:
        workers.run_cluster(measure, [runs[index] for index in waiting], take, cluster)
    else:
        workers.run_local(measure, [runs[index] for index in waiting], take, jobs)
    runs_by_point = [[results[at * seeds + index] for index in range(seeds)] for at in range(len(points))]
    rows = [summarise(point.values, own) for point, own in zip(points, runs_by_point, strict=True)]
    notes = all_note_keys(sweep_notes(points, runs_by_point))
    if all(row["error"] and not row["infeasible"] for row in rows):
        (out / _JOURNAL).unlink()
        message = rows[0]["error"] if len(notes["notes"]) == 1 else "\n".join(notes["notes"])
        raise (RunError if rows[0]["failed"] else InputError)(message)
    summary: SweepSummary = {
        "kind": kind,
        "engine": engine,
        "seeds": list(range(first_seed, first_seed + seeds)),
        "points": rows,
        **notes,
    }
    _write(out, summary, measures, style)
    return {**summary, "runs": len(runs), "reused": reused}


def outputs(style: FigureStyle) -> list[str]:
    return ["sweep.json", "sweep.csv", f"sweep.{style.format}"]


def measure(run: Run) -> StoredRun:
    """Does one run. Conflicting limits are a result too, and so is a failure, so that the other runs go on."""
    result: object
    try:
        result = running.run_loaded(run.scenario, run.engine, run.slots, run.seed, None, False, False, lambda *_: None)
    except InputError as error:
        result = {"error": str(error), "infeasible": isinstance(error, InfeasibleError)}
    except Exception as error:
        cause = str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}"
        result = {"error": cause, "infeasible": False, "failed": True}
    return json.loads(json.dumps(result))  # as the journal will give it back


def _is_repeatable(scenario: Scenario) -> bool:
    parts = [*scenario.payload, *(entry.reverse for entry in scenario.payload if entry.reverse is not None)]
    is_wired = any(part.receive or str(part.send).startswith("udp:") for part in parts)
    return not (scenario.radio.is_hardware or scenario.radio.paced or is_wired)


def _write(out: Path, summary: SweepSummary, measures: Sequence[str], style: FigureStyle) -> None:
    from .plot import plot

    stored = {"format": "gr-cogsched-sweep", "version": SWEEP_VERSION, "written_by": __version__, **summary}
    write_text(out / "sweep.json", json.dumps(stored, indent=2, allow_nan=False) + "\n")
    write_table(out / "sweep.csv", summary["points"])
    plot(out / f"sweep.{style.format}", summary, measures, style.has_title)


def _fingerprint(runs: list[Run]) -> str:
    """Hashes all that the results depend on, down to the files that the scenario names."""
    digest = hashlib.sha256(f"{__version__} {_RUN_LAYOUT}".encode())
    for _, same in groupby(runs, lambda run: id(run.scenario)):
        own = list(same)
        stamps = list(_file_stamps(data := own[0].scenario.model_dump(mode="json", exclude_unset=True)))
        for _, *rest in own:
            digest.update(json.dumps([data, rest, stamps], sort_keys=True).encode())
    return digest.hexdigest()


def _file_stamps(data: Any) -> Iterator[tuple[int, int]]:
    if isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _file_stamps(item)
    elif isinstance(data, str) and os.path.isabs(data):
        reference = split_reference(data)
        for path in files_run_by(reference[0]) if reference else [data]:
            with suppress(OSError):
                status = os.stat(path)
                yield status.st_size, status.st_mtime_ns


def _open_journal(out: Path, fingerprint: str, count: int, force: bool, style: FigureStyle) -> dict[int, StoredRun]:
    """Returns the runs that are done. The first line says which sweep they belong to. A torn line is run again."""
    path, header = out / _JOURNAL, {"format": "gr-cogsched-runs", "version": SWEEP_VERSION, "sweep": fingerprint}
    prepare(path, True)
    entries = []
    for line in path.read_bytes().splitlines() if path.exists() and not force else []:
        with suppress(ValueError):
            entries.append(json.loads(line))
    if entries[:1] == [header]:
        kept = [entry for entry in entries[1:] if isinstance(entry, dict) and entry.get("run") in range(count)]
        return {entry["run"]: entry["result"] for entry in kept}
    if len(entries) > 1:
        raise InputError(f"{out} holds a different sweep. Choose another --out, or add --force to replace it.")
    for name in outputs(style):
        prepare(out / name, force).unlink(missing_ok=True)
    for each in FORMATS if force else ():  # an earlier sweep's plot must not pass for this one's
        (out / f"sweep.{each}").unlink(missing_ok=True)
    write_text(path, json.dumps(header))
    return {}


def _append(path: Path, entry: dict[str, Any]) -> None:
    try:
        with path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(entry))  # the newline comes first, to close a torn line
    except OSError as error:
        raise RunError(f"Cannot write {path}: {str(error.strerror).lower()}. Finished runs are kept.") from None
