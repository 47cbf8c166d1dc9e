"""A sweep's notes: what its runs had to say, gathered by point."""

from collections.abc import Iterator, Sequence
from typing import cast

from ...core.notes import CAUTION, Code, Note, wording_of
from ...metrics.physical import scale_of
from ...metrics.results.common import NoteKeys, PhysicalKeys
from ...reporting.notes import notes_of
from ..scenario_notes import SET_THE_SLOT
from .points import Point
from .summary import StoredRun


def sweep_notes(points: Sequence[Point], runs_by_point: Sequence[list[StoredRun]]) -> list[Note]:
    """Returns each error, and each note from a caution up, once. It names the first point that has it."""
    first: dict[tuple[Code, str], Note] = {}
    places: dict[tuple[Code, str], set[int]] = {}
    for place, runs in enumerate(runs_by_point):
        for note in (note for run in runs for note in _notes_of_run(run)):
            alike = note.code, wording_of(note.text)
            first.setdefault(alike, note)
            places.setdefault(alike, set()).add(place)
    gathered = [note.code.note(_where(points, places[alike]) + note.text) for alike, note in first.items()]
    return gathered + list(_slot_notes(points, runs_by_point))


def _notes_of_run(run: StoredRun) -> list[Note]:
    if "error" in run:
        return [Code.POINT_NOT_RUN.note(run["error"])]
    if "coded_notes" not in run:  # from the journal of a sweep that an earlier release began
        return []
    return [note for note in notes_of(cast(NoteKeys, run)) if note.severity >= CAUTION]


def _where(points: Sequence[Point], places: set[int]) -> str:
    values = ", ".join(f"{key}={value}" for key, value in points[min(places)].values.items())
    others = len(places) - 1
    more = f" (and {others:,} more point{'s' * (others > 1)})" if others else ""
    return f"At {values}{more}: " if values else ""


def _slot_notes(points: Sequence[Point], runs_by_point: Sequence[list[StoredRun]]) -> Iterator[Note]:
    pairs = zip(points, runs_by_point, strict=True)
    runs = [run for point, own in pairs if point.scenario.radio.slot_samples is None for run in own]
    lengths = {scale.slot_ms for run in runs if (scale := scale_of(cast(PhysicalKeys, run)))}
    if len(lengths) > 1:
        yield Code.SLOT_VARIES.note(
            f"The slot changes from {min(lengths):.4g} to {max(lengths):.4g} ms between points, and so do times in ms. "
            + SET_THE_SLOT
        )
