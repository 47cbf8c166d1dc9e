"""The bytes around a control burst's body, and the tags that tie each burst to the key, its moment and its nodes.

    from the master:   1, name (4), time (7), settings (4), welcome (1 + 4), body, tag (8)
    from a follower:   2 or, once welcomed, 3; name (4), body, tag (8)

The first byte is also the format's version. A tag is the start of an HMAC-SHA256. Each node draws its name when it
starts, and every tag covers the master's name and the burst's time, so a burst is good for one moment only.
"""

import hashlib
import hmac
import secrets
from collections.abc import Mapping
from itertools import count
from typing import Any, NamedTuple

from ..modem import SHORTEST_BURST, capacity
from .fields import pack, unpack

TAG_BYTES = 8
CONTROL_MCS = 1  # QPSK 1/2: half as long as the slowest, for 3 dB more power
_FROM_MASTER, _GREETING, _FROM_FOLLOWER = 1, 2, 3
# Each field's width in bytes, in the order in which they are sent.
_MASTER_FIELDS = {
    "kind": 1,
    "name": 4,
    "time": 7,
    "digest": 2,
    "setting": 1,
    "setting_digest": 1,
    "welcomed": 1,
    "welcomed_name": 4,
}
_FOLLOWER_FIELDS = {"kind": 1, "name": 4}
_MASTER_WIDTHS, _FOLLOWER_WIDTHS = _MASTER_FIELDS.values(), _FOLLOWER_FIELDS.values()


def _samples_for(payload_bytes: int) -> int:
    return next(length for length in count(SHORTEST_BURST, 2) if capacity(CONTROL_MCS, length) >= payload_bytes)


CONTROL_SAMPLES = _samples_for(60)
BRIEF_CONTROL_SAMPLES = _samples_for(sum(_FOLLOWER_WIDTHS) + 1 + TAG_BYTES)  # from a link's end that only sends


def new_name() -> int:
    return 1 + secrets.randbelow((1 << 32) - 1)


class MasterEnvelope(NamedTuple):
    name: int
    time: int  # the network's sample at which this burst starts
    digest: int  # of all the settings that must agree
    setting: int  # the number of one of them, in turn
    setting_digest: int
    welcomed: int  # the number of a follower
    welcomed_name: int  # and the name that it greeted with; 0 for none
    body: bytes

    def packed(self) -> bytes:
        return pack([_FROM_MASTER, *self[:-1]], _MASTER_WIDTHS) + self.body

    @classmethod
    def parse(cls, data: bytes) -> "MasterEnvelope | None":
        """From a burst's payload without its tag. None if it is not a master's."""
        kind, name, time, digest, setting, setting_digest, welcomed, welcomed_name = unpack(data, _MASTER_WIDTHS)
        if kind != _FROM_MASTER or len(data) < sum(_MASTER_WIDTHS):
            return None
        return cls(name, time, digest, setting, setting_digest, welcomed, welcomed_name, data[sum(_MASTER_WIDTHS) :])


class FollowerEnvelope(NamedTuple):
    name: int
    is_welcomed: bool
    body: bytes

    def packed(self) -> bytes:
        return pack([_FROM_FOLLOWER if self.is_welcomed else _GREETING, self.name], _FOLLOWER_WIDTHS) + self.body

    @classmethod
    def parse(cls, data: bytes) -> "FollowerEnvelope | None":
        kind, name = unpack(data, _FOLLOWER_WIDTHS)
        return (
            cls(name, kind == _FROM_FOLLOWER, data[sum(_FOLLOWER_WIDTHS) :])
            if kind in (_GREETING, _FROM_FOLLOWER)
            else None
        )


class Tagger:
    """`context` is what a tag covers beside the payload. Both ends know it, so it is not sent."""

    def __init__(self, key: bytes) -> None:
        self._key = key

    def sealed(self, payload: bytes, *context: object) -> bytes:
        covered = " ".join(map(str, ("gr-cogsched air", *context))).encode() + b"\0" + payload
        return payload + hmac.digest(self._key, covered, "sha256")[:TAG_BYTES]

    def opened(self, sealed: bytes, *context: object) -> bytes | None:
        payload = sealed[:-TAG_BYTES]
        return payload if hmac.compare_digest(self.sealed(payload, *context), sealed) else None


class Settings:
    """What all nodes must agree on, by the names that a user knows. A burst has room only for digests of them."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.names = list(settings)
        self.digest = _digest(list(settings.values()), 2)
        self.digests = [_digest(value, 1) for value in settings.values()]


def _digest(value: Any, size: int) -> int:
    return int.from_bytes(hashlib.sha256(repr(value).encode()).digest()[:size], "big")
