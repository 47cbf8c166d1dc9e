"""Argument checks that give every block and solver the same error messages."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any, TypeVar

from ..errors import InputError

_T = TypeVar("_T")


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Returns `value` as a finite float in [low, high]."""
    if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if not low <= value <= high:  # type: ignore[operator]
        wanted = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {wanted}, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        raise InputError(f"{name} must be greater than 0, not {value!r}.")
    return float(value)


def limit(name: str, value: Any) -> float:
    """Returns a positive limit as a float, and None (no limit) as infinity."""
    return math.inf if value is None or value == math.inf else positive(name, value)


def whole(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    if number(name, value, low, high) % 1:
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def chance(name: str, value: Any) -> float:
    """Returns a probability that is neither 0 nor 1."""
    if not 0 < number(name, value) < 1:
        raise InputError(f"{name} must be a probability above 0 and below 1, such as 1e-3, not {value!r}.")
    return float(value)


def numbers(name: str, values: Any, low: float = -math.inf, high: float = math.inf) -> tuple[float, ...]:
    """Returns a non-empty tuple of numbers. A single number counts as a list of one."""
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not listed:
        raise InputError(f"{name} is empty. Give at least one value.")
    return tuple(number(f"{name}[{index}]", value, low, high) for index, value in enumerate(listed))


def each(name: str, values: Any, count: int, what: str) -> tuple[Any, ...]:
    """Returns one value per `what`, from a list of that length or a single value for all."""
    listed = tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else (values,)
    if len(listed) not in (1, count):
        raise InputError(f"{name} has {len(listed)} values. Give one per {what} ({count}), or one for all.")
    return listed * (count // len(listed))


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    if value not in list(options):
        raise InputError(f"{name} must be one of {', '.join(options)}, not {value!r}.")
    return str(value)


def instance(name: str, value: Any, kind: type[_T]) -> _T:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be made with {kind.__name__}(...), and is {value!r}.")
    return value
