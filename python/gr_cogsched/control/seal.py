"""Authenticates frames, so that they cannot be forged, changed, reflected or replayed. They are not encrypted.

A frame holds an HMAC-SHA256 of its direction and of all that follows: the sender's session id, the receiver's session
id, a counter, and the body. A node draws its session id when it starts, so a frame from before a restart is addressed
to a session that has ended. That stops replays with no clock and no stored state.
"""

import hmac
import secrets
import struct
from typing import NamedTuple

_TAG_BYTES, _ID_BYTES = 32, 16
_HEADER = struct.Struct(f">{_ID_BYTES}s{_ID_BYTES}sQ")
_DIRECTIONS = b"gr-cogsched 1 up", b"gr-cogsched 1 down"
_MOST_SENDERS = 4096

OVERHEAD = _TAG_BYTES + _HEADER.size
UNKNOWN = bytes(_ID_BYTES)  # stands for a receiver's session id until it has answered


class Opened(NamedTuple):
    sender: bytes  # its session id
    body: bytes | None  # None if the frame is not addressed to our session, and so may be of any age


class Seal:
    """Signs one node's frames, and verifies those that it receives."""

    def __init__(self, key: bytes, is_base: bool) -> None:
        self._key, self._outward, self._inward = key, _DIRECTIONS[is_base], _DIRECTIONS[not is_base]
        self._count = 0
        self._new_session()

    def _new_session(self) -> None:
        self._session_id = secrets.token_bytes(_ID_BYTES)
        self._highest_count: dict[bytes, int] = {}  # by the sender's session id

    def sign(self, receiver: bytes, body: bytes) -> bytes:
        """Returns the frame that carries `body` to the session `receiver`."""
        self._count += 1
        rest = _HEADER.pack(self._session_id, receiver, self._count) + body
        return hmac.digest(self._key, self._outward + rest, "sha256") + rest

    def is_genuine(self, frame: bytes) -> bool:
        """Whether the other side made the frame with our key, however long ago."""
        tag = hmac.digest(self._key, self._inward + frame[_TAG_BYTES:], "sha256")
        return len(frame) >= OVERHEAD and hmac.compare_digest(frame[:_TAG_BYTES], tag)

    def open(self, frame: bytes) -> Opened | None:
        """Returns the frame's sender and body, or None if it is forged or repeated."""
        if not self.is_genuine(frame):
            return None
        rest = frame[_TAG_BYTES:]
        if len(self._highest_count) > _MOST_SENDERS:
            self._new_session()  # forgetting counters within a session would let old frames in again
        sender, receiver, count = _HEADER.unpack_from(rest)
        if receiver != self._session_id:
            return Opened(sender, None)
        if count <= self._highest_count.get(sender, 0):
            return None
        self._highest_count[sender] = count
        return Opened(sender, rest[_HEADER.size :])
