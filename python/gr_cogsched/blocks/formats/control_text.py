"""Our messages as JSON, for the network. PMT's own parser trusts its input, so it never sees these bytes."""

import json
from typing import Any

import pmt

from ...protocol.messages import Malformed, type_name
from .codec import decode

LONGEST_TEXT = 900  # bytes


def to_text(message: Any) -> bytes:
    fields = {name: value for name, value in message._asdict().items() if value is not None}
    return json.dumps({"type": type_name(type(message)), **fields}, separators=(",", ":")).encode()


def from_text(text: bytes, kinds: tuple[Any, ...]) -> Any:
    """One of `kinds`. Unknown keys are skipped, and never become symbols, which PMT would keep for ever."""
    try:
        fields = json.loads(text.decode("ascii")) if len(text) <= LONGEST_TEXT else None
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise Malformed("it is not a short JSON object")
    kind = next((kind for kind in kinds if type_name(kind) == fields.get("type")), None)
    if kind is None:
        raise Malformed("its type does not go this way")
    message = pmt.make_dict()
    for name in kind._fields:
        if name in fields:
            message = pmt.dict_add(message, pmt.intern(name), _to_pmt(fields[name]))
    return decode(message, (kind,))


def _to_pmt(value: Any) -> Any:
    if isinstance(value, bool):
        return pmt.from_bool(value)
    if isinstance(value, int) and abs(value) < 1 << 63:
        return pmt.from_long(value)
    return pmt.from_double(value) if isinstance(value, float) else pmt.PMT_NIL
