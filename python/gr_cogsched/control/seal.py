"""Frames that cannot be forged, changed, reflected or replayed. They are not encrypted.

A frame is an HMAC-SHA256 of its direction and the rest; the sender's name; the receiver's name; a count; and the body.
Names are drawn at each start, so a frame from before a restart names a receiver that no longer exists. That needs no
clock and no stored state.
"""

import hmac
import secrets
import struct
from typing import NamedTuple

_TAG_BYTES, _NAME_BYTES = 32, 16
_HEADER = struct.Struct(f">{_NAME_BYTES}s{_NAME_BYTES}sQ")
_DIRECTIONS = b"gr-cogsched 1 up", b"gr-cogsched 1 down"
_MOST_SENDERS = 4096

OVERHEAD = _TAG_BYTES + _HEADER.size
UNKNOWN = bytes(_NAME_BYTES)  # a receiver's name, before it has answered


class Opened(NamedTuple):
    sender: bytes
    body: bytes | None  # None if the sender does not know our present name, so that the frame may be of any age


class Seal:
    def __init__(self, key: bytes, is_base: bool) -> None:
        self._key, self._outward, self._inward = key, _DIRECTIONS[is_base], _DIRECTIONS[not is_base]
        self._count = 0
        self._rename()

    def _rename(self) -> None:
        self._name = secrets.token_bytes(_NAME_BYTES)
        self._seen: dict[bytes, int] = {}  # each sender's highest count

    def close(self, receiver: bytes, body: bytes) -> bytes:
        self._count += 1
        rest = _HEADER.pack(self._name, receiver, self._count) + body
        return hmac.digest(self._key, self._outward + rest, "sha256") + rest

    def is_genuine(self, frame: bytes) -> bool:
        tag = hmac.digest(self._key, self._inward + frame[_TAG_BYTES:], "sha256")
        return len(frame) >= OVERHEAD and hmac.compare_digest(frame[:_TAG_BYTES], tag)

    def open(self, frame: bytes) -> Opened | None:
        """None for a frame that is forged or repeated."""
        if not self.is_genuine(frame):
            return None
        rest = frame[_TAG_BYTES:]
        if len(self._seen) > _MOST_SENDERS:  # forgetting a sender under the same name would let its frames in again
            self._rename()
        sender, receiver, count = _HEADER.unpack_from(rest)
        if receiver != self._name:
            return Opened(sender, None)
        if count <= self._seen.get(sender, 0):
            return None
        self._seen[sender] = count
        return Opened(sender, rest[_HEADER.size :])
