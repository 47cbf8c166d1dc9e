"""What two nodes tell each other of their scenarios when they meet, and what they make of the differences."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

MARK = b"\1"  # starts an introduction, and no JSON
_LONGEST_VALUE = 24  # characters; a longer one travels as a hash
_HASHED = "#"


class Differences(NamedTuple):
    fatal: list[str]  # the nodes cannot work together
    other: list[str]


class Introduction:
    """`essentials` must be the same at both ends, and `others` should be. Both are by their names in a scenario."""

    def __init__(self, essentials: Mapping[str, Any], others: Mapping[str, Any]) -> None:
        self._essentials = set(essentials)
        self._settings = {name: _short(value) for name, value in {**essentials, **others}.items()}
        self.body = MARK + json.dumps(self._settings, separators=(",", ":")).encode()

    def compare(self, body: bytes) -> Differences:
        """A setting that only one side names is from another release, and is skipped."""
        try:
            theirs = json.loads(body.removeprefix(MARK))
        except (ValueError, RecursionError):
            theirs = None
        differences = Differences([], [])
        for name, own in self._settings.items() if isinstance(theirs, dict) else ():
            if (other := str(theirs.get(name, own))[:_LONGEST_VALUE]) != own:
                is_shown = other.isprintable() and _HASHED not in (own[:1], other[:1])
                text = f"{name} ({own} here, {other} there)" if is_shown else name
                (differences.fatal if name in self._essentials else differences.other).append(text)
        return differences


def _short(value: Any) -> str:
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_VALUE else _HASHED + hashlib.sha256(text.encode()).hexdigest()[:8]
