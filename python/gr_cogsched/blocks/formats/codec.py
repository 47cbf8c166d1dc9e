"""Our messages as PMTs. Each is a dict of a named tuple's fields, plus `type`: the class's name in lower case."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, get_args, get_type_hints

import pmt

from ...protocol.messages import Malformed, type_name
from ...protocol.uplink_messages import WHEN_LEFT_OUT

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


_READERS: dict[type, Callable[[Any], Any]] = {int: to_count, float: _to_amount, bool: _to_flag}
_WRITERS: dict[type, Callable[[Any], Any]] = {int: pmt.from_long, float: pmt.from_double, bool: pmt.from_bool}


class _Field(NamedTuple):
    name: str
    key: Any  # its name as a PMT
    read: Callable[[Any], Any]
    write: Callable[[Any], Any]


class _Form(NamedTuple):
    """How one kind of message stands in a PMT dict."""

    name: Any  # its `type`
    fields: list[_Field]


@cache
def _form_of(kind: type) -> _Form:
    fields = []
    for name, hint in get_type_hints(kind).items():
        plain = (get_args(hint) or [hint])[0]
        read = _to_bound if name in _MAY_BE_INFINITE else _READERS[plain]
        fields.append(_Field(name, pmt.intern(name), read, _WRITERS[plain]))
    return _Form(pmt.intern(type_name(kind)), fields)


def is_plain(message: Any) -> bool:
    """Whether all of a typed message's values are surely in range. It may be well-formed if not."""
    for value in message:  # noqa: SIM110 (a generator takes twice as long, on every message of the live path)
        if value is not None and not 0 <= value < _LATEST:
            return False
    return True


def encode(message: Any) -> Any:
    form = _form_of(message.__class__)
    entries = pmt.dict_add(pmt.make_dict(), _TYPE, form.name)
    for field, value in zip(reversed(form.fields), reversed(message), strict=True):  # each goes in at the front
        if value is not None:
            entries = pmt.dict_add(entries, field.key, field.write(value))
    return entries


def decode(message: Any, kinds: tuple[Any, ...]) -> Any:
    """The message as one of `kinds`: the first, if it has no `type`. Keys that we do not know are ignored."""
    name = look_up(message, _TYPE)
    kind = next((kind for kind in kinds if name is None or pmt.eq(name, _form_of(kind).name)), None)
    if kind is None:
        raise Malformed(f"its type is not {' or '.join(type_name(kind) for kind in kinds)}")
    values = dict(WHEN_LEFT_OUT.get(kind, {}))
    for field in _form_of(kind).fields:
        value = look_up(message, field.key)
        if value is not None:
            try:
                values[field.name] = field.read(value)
            except Malformed as wanted:
                raise Malformed(f"its {field.name} must be {wanted}") from None
        elif field.name not in kind._field_defaults and field.name not in values:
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
