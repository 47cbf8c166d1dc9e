"""Helpers for the Python that Companion generates."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, TypeVar

from ..errors import InputError

_Made = TypeVar("_Made")


class Refusal(InputError, SystemExit):
    """Ends a script with its message and no traceback. A program that imports the flowgraph can still catch it."""

    def __init__(self, message: str) -> None:
        SystemExit.__init__(self, message)


def build(block_id: str, make: Callable[[], _Made]) -> _Made:
    """Makes a block or a variable. If it refuses its parameters, the flowgraph ends with one line that names it."""
    try:
        return make()
    except InputError as error:
        raise Refusal(f"error: block {block_id}: {error}") from error


def per_channel(value: Any, frequencies: Sequence[float]) -> Any:
    """One number stands for every channel."""
    values = [value] if isinstance(value, Real) else value
    return list(values) * len(frequencies) if hasattr(values, "__len__") and len(values) == 1 else values
