"""Our messages as PMTs. Each is a dict of a named tuple's fields, plus `type`: the class's name in lower case."""

import math
import re
import struct
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple, get_args, get_type_hints

import pmt

from ...protocol.messages import Malformed
from ...protocol.uplink_messages import WHEN_LEFT_OUT

_TYPE = pmt.intern("type")
_MAY_BE_INFINITE = {"statistic", "water_level", "gain_bound", "interference_gain"}
_LATEST = 1 << 62

# PMT's serialised scalars: a tag, then big-endian bytes. The patterns leave out what is negative, huge or not finite.
_PATTERNS = {
    int: rb"\x03[\0-\x7f].{3}|\x0d[\0-\x3f].{7}",
    float: rb"\x04(?:[\0-\x7e].|\x7f[\0-\xef]).{6}",
    bool: rb"[\0\x01]",
}
_WRITERS: dict[type, Callable[[Any], bytes]] = {
    int: partial(struct.Struct(">Bq").pack, 0x0D),
    float: partial(struct.Struct(">Bd").pack, 0x04),
    bool: lambda flag: b"\0" if flag else b"\x01",
}
_READERS: dict[int, Callable[[bytes], Any]] = {
    0x00: lambda _: True,
    0x01: lambda _: False,
    0x03: lambda raw: int.from_bytes(raw[1:], "big"),
    0x04: lambda raw: struct.unpack(">xd", raw)[0],
    0x0D: lambda raw: int.from_bytes(raw[1:], "big"),
}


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
    kind: type
    read: Callable[[Any], Any]
    lead: bytes  # its dict entry in serialised form, up to the value


class _WireForm(NamedTuple):
    name: Any
    fields: list[_Field]
    tail: bytes  # the `type` entry, and the end of the dict
    pattern: re.Pattern[bytes]


def _entry(name: str) -> bytes:
    return b"\x09\x07" + pmt.serialize_str(pmt.intern(name))


@cache
def _wire_form(kind: type) -> _WireForm:
    """PMT calls cost about as much each as (de)serialising a whole message does, so messages go by way of that form.

    The pattern matches only well-formed messages in our own key order. All others are read key by key.
    benchmarks/shortcuts.py shows the gain.
    """
    fields, pattern = [], b""
    for name, hint in get_type_hints(kind).items():
        plain = (get_args(hint) or [hint])[0]
        read = _to_bound if name in _MAY_BE_INFINITE else {int: to_count, float: _to_amount, bool: _to_flag}[plain]
        fields.append(_Field(name, pmt.intern(name), plain, read, _entry(name)))
        value = _PATTERNS[plain] + (rb"|\x04\x7f\xf0\0{6}" if name in _MAY_BE_INFINITE else b"")
        pattern += b"(?:%s(%s))%s" % (re.escape(_entry(name)), value, b"?" * (name in kind._field_defaults))  # type: ignore[attr-defined]
    symbol = pmt.intern(kind.__name__.lower())
    tail = _entry("type") + pmt.serialize_str(symbol) + b"\x06"
    return _WireForm(symbol, fields, tail, re.compile(pattern + re.escape(tail), re.DOTALL))


def is_plain(message: Any) -> bool:
    """Whether all of a typed message's values are surely in range. It may be well-formed if not."""
    for value in message:  # noqa: SIM110 (a generator takes twice as long, on every message of the live path)
        if value is not None and not 0 <= value < _LATEST:
            return False
    return True


def encode(message: Any) -> Any:
    form = _wire_form(message.__class__)
    pairs = zip(form.fields, message, strict=True)
    entries = [field.lead + _WRITERS[field.kind](value) for field, value in pairs if value is not None]
    return pmt.deserialize_str(b"".join(entries) + form.tail)


def _decode_ours(message: Any, kinds: tuple[Any, ...]) -> Any:
    try:
        data = pmt.serialize_str(message)
    except (ValueError, RuntimeError):
        return None
    for kind in kinds:
        if found := _wire_form(kind).pattern.fullmatch(data):
            parts = zip(kind._fields, found.groups(), strict=True)
            return kind._make([_READERS[raw[0]](raw) if raw else kind._field_defaults[name] for name, raw in parts])
    return None


def decode(message: Any, kinds: tuple[Any, ...]) -> Any:
    """The message as one of `kinds`: the first, if it has no `type`. Keys that we do not know are ignored."""
    if (ours := _decode_ours(message, kinds)) is not None:
        return ours
    name = look_up(message, _TYPE)
    kind = next((kind for kind in kinds if name is None or pmt.eq(name, _wire_form(kind).name)), None)
    if kind is None:
        raise Malformed(f"its type is not {' or '.join(kind.__name__.lower() for kind in kinds)}")
    values = dict(WHEN_LEFT_OUT.get(kind, {}))
    for field in _wire_form(kind).fields:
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
