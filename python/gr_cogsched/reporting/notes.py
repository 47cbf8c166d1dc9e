"""The one place where a result's notes are collected, sorted and laid out.

Whoever finds a fault notes it, whatever else is wrong. `_EXPLAINED_BY` leaves out a note that only states another's
effect.
"""

from collections.abc import Iterable
from typing import NamedTuple

from ..core.notes import CRITICAL, WARNING, Code, Note, Severity, gravest_first
from ..metrics.results.common import NoteKeys, VerdictKeys, WarningKeys
from ..metrics.verdicts import BROKEN

_CAUSES_OF_FAILURE = {code for code in Code if code.severity is CRITICAL} - {Code.NOTHING_SENT, Code.NOTHING_DELIVERED}
# A note is left out beside any of these, as it would only state their effect, and its advice would mislead.
_EXPLAINED_BY = {
    Code.NOTHING_SENT: _CAUSES_OF_FAILURE,
    Code.NOTHING_DELIVERED: _CAUSES_OF_FAILURE,
    Code.NO_FREE_CHANNEL: {
        # These make every window count as busy.
        Code.FLOOR_UNLEARNABLE,
        Code.FLOOR_NOT_LEARNT,
        Code.LEVEL_ROSE,
        Code.NOISE_ONLY_IN_PAUSES,
        Code.RETUNES_UNCONFIRMED,
        Code.BURSTS_LATE,
        Code.RECEIVER_OVERFLOWS,
        # With these a node does not get as far as sensing.
        Code.NO_PEER,
        Code.KEY_MISMATCH,
        Code.SCENARIO_MISMATCH,
        Code.CLOCK_MISMATCH,
        Code.CONTROL_MISTIMED,
    },
    Code.HOST_OFTEN_LATE: {Code.BURSTS_LATE},
}


def note_keys(notes: Iterable[Note]) -> NoteKeys:
    """Returns the notes of one result, without those that only state another's effect."""
    notes = list(notes)
    codes = {note.code for note in notes}
    return all_note_keys(note for note in notes if codes.isdisjoint(_EXPLAINED_BY.get(note.code, ())))


def all_note_keys(notes: Iterable[Note]) -> NoteKeys:
    """Returns each note once, the gravest first. This suits a sweep, where no run explains another."""
    kept = gravest_first(notes)
    return {
        "notes": [note.text for note in kept],
        "coded_notes": [{"code": note.code.label, "severity": note.severity.label, "text": note.text} for note in kept],
    }


def warning_keys(notes: Iterable[Note]) -> WarningKeys:
    """Returns the same as `note_keys`, and the `warnings` that a run and a node have too."""
    keys = note_keys(notes)
    return {"warnings": [note.text for note in notes_of(keys) if note.severity >= WARNING], **keys}


def notes_of(result: NoteKeys) -> list[Note]:
    """Reads the notes back from a result."""
    return [Code[entry["code"].upper()].note(entry["text"]) for entry in result["coded_notes"]]


class Headline(NamedTuple):
    verdict: str
    text: str


class Layout(NamedTuple):
    before_figures: list[Note | Headline]
    after_figures: list[Note]


def layout_of(result: NoteKeys, verdicts: VerdictKeys | None = None) -> Layout:
    """Orders what the terminal and the report say. A broken limit comes before all but the critical notes."""
    notes = notes_of(result)
    before: list[Note | Headline] = [note for note in notes if note.severity >= WARNING]
    after = [note for note in notes if note.severity < WARNING]
    if verdicts is None:
        return Layout(before, after)
    headline = Headline(verdicts["verdict"], verdicts["headline"])
    critical_count = sum(note.severity is CRITICAL for note in notes)
    before.insert(critical_count if headline.verdict == BROKEN else len(before), headline)
    return Layout(before, [note for note in after if note.text not in headline.text])


def heading_of(severity: Severity) -> str:
    return f"{severity.label.capitalize()}:"
