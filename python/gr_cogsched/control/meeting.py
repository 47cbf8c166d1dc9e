"""The settings that two nodes exchange when they meet, to find where their scenarios differ."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

MARK = b"\1"  # an introduction's first byte, which tells it from a JSON message
_LONGEST_VALUE = 24  # characters; a longer one travels as a hash
_HASHED = "#"


class Differences(NamedTuple):
    fatal: list[str]  # the nodes cannot work together
    other: list[str]  # worth a warning


class Introduction:
    """One node's settings, by their keys in a scenario. `body` is what it sends to each new peer."""

    def __init__(self, must_match: Mapping[str, Any], should_match: Mapping[str, Any]) -> None:
        self._must_match = set(must_match)
        self._settings = {name: _text_or_hash(value) for name, value in {**must_match, **should_match}.items()}
        self.body = MARK + json.dumps(self._settings, separators=(",", ":")).encode()

    def compare(self, body: bytes) -> Differences:
        """Compares a peer's introduction with ours. A setting that only one release knows is skipped."""
        try:
            theirs = json.loads(body.removeprefix(MARK))
        except (ValueError, RecursionError):
            theirs = None
        differences = Differences([], [])
        for name, own in self._settings.items() if isinstance(theirs, dict) else ():
            if (other := str(theirs.get(name, own))[:_LONGEST_VALUE]) != own:
                is_shown = other.isprintable() and _HASHED not in (own[:1], other[:1])
                text = f"{name} ({own} here, {other} there)" if is_shown else name
                (differences.fatal if name in self._must_match else differences.other).append(text)
        return differences


def _text_or_hash(value: Any) -> str:
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_VALUE else _HASHED + hashlib.sha256(text.encode()).hexdigest()[:8]
