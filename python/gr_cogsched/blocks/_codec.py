"""Our messages as PMTs. Each is a dict of a named tuple's fields, plus `type`: the class's name in lower case.

Times are sample counts, slots are absolute (time // slot_samples), and powers are in units of the noise.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, get_args, get_type_hints

import pmt


class Malformed(Exception):
    """A message that cannot be used. The block counts it, and goes on."""


_TYPE = pmt.intern("type")
_MAY_BE_INFINITE = {"statistic", "water_level", "gain_bound", "interference_gain"}
_LATEST = 1 << 62


def to_count(value: Any) -> int:
    count = pmt.to_long(value) if pmt.is_integer(value) else pmt.to_uint64(value) if pmt.is_uint64(value) else -1
    if not 0 <= count < _LATEST:
        raise Malformed("a whole number that is not negative")
    return count


def to_number(value: Any) -> float:
    """As gr-uhd reads one: a real or a long, and never a uint64."""
    number = pmt.to_double(value) if pmt.is_real(value) or pmt.is_integer(value) else math.nan
    if not math.isfinite(number):
        raise Malformed("a finite number")
    return number


def _to_amount(value: Any) -> float:
    if (number := to_number(value)) < 0:
        raise Malformed("a number that is not negative")
    return number


def _to_bound(value: Any) -> float:
    return math.inf if pmt.is_real(value) and pmt.to_double(value) == math.inf else _to_amount(value)


def _to_flag(value: Any) -> bool:
    if not pmt.is_bool(value):
        raise Malformed("true or false")
    return pmt.to_bool(value)


class _Field(NamedTuple):
    name: str
    key: Any
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


@cache
def _layout(kind: type) -> tuple[Any, list[_Field]]:
    codecs = {int: (pmt.from_long, to_count), float: (pmt.from_double, _to_amount), bool: (pmt.from_bool, _to_flag)}
    fields = []
    for name, hint in get_type_hints(kind).items():
        write, read = codecs[(get_args(hint) or [hint])[0]]
        fields.append(_Field(name, pmt.intern(name), write, _to_bound if name in _MAY_BE_INFINITE else read))
    return pmt.intern(kind.__name__.lower()), fields


def encode(message: Any) -> Any:
    name, fields = _layout(message.__class__)
    encoded = pmt.dict_add(pmt.make_dict(), _TYPE, name)
    for field, value in zip(fields, message, strict=True):
        if value is not None:
            encoded = pmt.dict_add(encoded, field.key, field.write(value))
    return encoded


def decode(message: Any, kinds: tuple[Any, ...]) -> Any:
    """The message as one of `kinds`: the first, if it has no `type`. Keys that we do not know are ignored."""
    name = look_up(message, _TYPE)
    kind = next((kind for kind in kinds if name is None or pmt.eq(name, _layout(kind)[0])), None)
    if kind is None:
        raise Malformed(f"its type is not {' or '.join(kind.__name__.lower() for kind in kinds)}")
    values = {}
    for field in _layout(kind)[1]:
        value = look_up(message, field.key)
        if value is not None:
            try:
                values[field.name] = field.read(value)
            except Malformed as wanted:
                raise Malformed(f"its {field.name} must be {wanted}") from None
        elif field.name not in kind._field_defaults:
            raise Malformed(f"it has no {field.name}")
    return kind(**values)


def look_up(message: Any, key: Any) -> Any:
    """The value under `key`, or None."""
    try:
        if pmt.is_dict(message):
            pair = pmt.assq(key, message)
            return pmt.cdr(pair) if pmt.is_pair(pair) else None
    except (ValueError, RuntimeError):  # a list that only looks like a dict
        pass
    raise Malformed("it is not a dict")
