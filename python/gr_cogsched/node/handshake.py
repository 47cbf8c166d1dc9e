"""How two nodes find out whether they can work together, and what they tell the operator if they cannot.

On a wire, a node sends each new peer all of its settings. A control burst has room only for a summary of them.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..control.access import KEY_VARIABLE
from ..core.notes import Code, Note

MARK = b"\1"  # an introduction's first byte, which tells it from a JSON message
SUMMARY_BYTES = 3  # a digest of all settings (12 bits), the number of one of them (4), and that one's digest (8)
FORMAT_SETTING = "the format of bursts"  # a release that does not name it has the first
_LONGEST_VALUE = 24  # characters; a longer one travels as a hash
_HASHED = "#"


class Differences(NamedTuple):
    fatal: list[str]  # the nodes cannot work together
    other: list[str]  # worth a warning


class Settings:
    """One node's settings, by their keys in a scenario. `introduction` is what it sends to a new peer on a wire."""

    def __init__(self, must_match: Mapping[str, Any], should_match: Mapping[str, Any] | None = None) -> None:
        self._must_match = list(must_match)
        self._texts = {name: _text_or_hash(value) for name, value in {**must_match, **(should_match or {})}.items()}
        self.introduction = MARK + json.dumps(self._texts, separators=(",", ":")).encode()
        texts = [self._texts[name] for name in must_match]
        whole = _digest(" ".join(texts)) & 0xFFF
        self._summaries = [whole << 12 | number << 8 | _digest(text) & 0xFF for number, text in enumerate(texts[:16])]

    def compare(self, introduction: bytes) -> Differences:
        """Compares a peer's introduction with ours. But for the format, what only one release knows is skipped."""
        try:
            theirs = json.loads(introduction.removeprefix(MARK))
        except (ValueError, RecursionError):
            theirs = None
        differences = Differences([], [])
        for name, own in self._texts.items() if isinstance(theirs, dict) else ():
            if (other := str(theirs.get(name, "1" if name == FORMAT_SETTING else own))[:_LONGEST_VALUE]) != own:
                is_shown = other.isprintable() and _HASHED not in (own[:1], other[:1])
                text = difference(name, own, other) if is_shown else name
                (differences.fatal if name in self._must_match else differences.other).append(text)
        return differences

    def summary(self, turn: int) -> int:
        """Returns a summary of the settings that must match. Each `turn` singles out the next of them."""
        return self._summaries[turn % len(self._summaries)]

    def compare_summary(self, summary: int) -> list[str] | None:
        """Returns None if a peer's summary agrees with ours, and else the setting that it shows to differ, if any."""
        number = summary >> 8 & 0xF
        if number >= len(self._summaries):
            return []
        if summary == self._summaries[number]:
            return None
        return [self._must_match[number]] if (summary ^ self._summaries[number]) & 0xFF else []


def difference(name: str, own: object, other: object) -> str:
    return f"{name} ({own} here, {other} there)"


def other_scenario(peer: str, differences: Sequence[str]) -> Note:
    """Returns the note on a peer whose settings keep the two apart. `peer` starts a sentence, as in those below."""
    if len(differences) == 1 and differences[0].startswith(FORMAT_SETTING):
        return other_format(peer)
    which = f", which differs in {listed}" if (listed := ", ".join(differences)) else ""
    return Code.SCENARIO_MISMATCH.note(f"{peer} has another scenario{which}. Give all nodes the same.")


def other_key(peer: str) -> Note:
    return Code.KEY_MISMATCH.note(f"{peer} has another key. Give all nodes the same --key-file or {KEY_VARIABLE}.")


def other_format(peer: str) -> Note:
    return Code.FORMAT_MISMATCH.note(f"{peer} sends bursts of another format. Run the same release on all nodes.")


def _text_or_hash(value: Any) -> str:
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_VALUE else _HASHED + hashlib.sha256(text.encode()).hexdigest()[:8]


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:2], "big")
