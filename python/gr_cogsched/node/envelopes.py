"""The bytes around a control burst's body, and the tags that tie each burst to the key, its moment and its nodes.

The first byte holds the format's version and the envelope's kind. Numbers have their most significant byte first.

    the master's beacon:    name (4), time (7), pace (5), a summary of its settings (3), body, tag (8)
    the master's news:      who is present (4), a welcome (1 + 4), the next pace (1 + 5), reading (2), body, tag (8)
    a follower's greeting:  reading (2), name (4), tag (8)
    a follower's report:    reading (2), body, tag (8)

The master sends beacons and news in turn. Each node draws its name at random, and every tag covers the master's name
and the burst's time, so a burst is good for one moment only.
"""

import hashlib
import hmac
import struct
from enum import IntEnum
from typing import NamedTuple

from .. import modem
from .handshake import SUMMARY_BYTES

FORMAT = 4  # of the envelopes, the bodies and the link layer together
TAG_BYTES, NAME_BYTES = 8, 4
CONTROL_MCS = 2  # QPSK 1/2: half as long as the slowest, for under 4 dB more power
_BEACON, _NEWS, _GREETING, _REPORT = 0, 1, 8, 12  # kinds; a follower adds its Lateness
_TIME_BYTES, _PACE_BYTES, _PACE_BITS = 7, 5, 20
_BEACON_FIELDS = struct.Struct(f">BI{_TIME_BYTES}s{_PACE_BYTES}s{SUMMARY_BYTES}s")
_NEWS_FIELDS = struct.Struct(f">BIBIB{_PACE_BYTES}sBB")
_FOLLOWER_FIELDS = struct.Struct(">BBB")
_CONTEXT = struct.Struct(">BQIIQ")


class Lateness(IntEnum):
    """How well a host keeps the pace."""

    CALM = 0  # it might keep a shorter one
    UNSETTLED = 1
    LATE = 2  # it needs a longer one
    ALWAYS_LATE = 3


class Reading(NamedTuple):
    """How loud a peer's control burst was. A node with an automatic level steers by it."""

    slot: int = 0  # that burst's, modulo 256
    snr: int = 0  # as a body codes it; 0 if none has been heard


class Beacon(NamedTuple):
    """All that a stranger needs to keep the master's slots. It can be read without the key."""

    name: int
    time: int  # the network's sample at which this burst starts
    pace: tuple[int, int]
    settings: int = 0  # their summary
    body: bytes = b""

    def packed(self) -> bytes:
        time, settings = self.time.to_bytes(_TIME_BYTES, "big"), self.settings.to_bytes(SUMMARY_BYTES, "big")
        return _BEACON_FIELDS.pack(FORMAT << 4 | _BEACON, self.name, time, _pack_pace(self.pace), settings) + self.body


class News(NamedTuple):
    """What the master has to tell the followers that keep its slots."""

    present: int  # a bit for each follower that it hears
    addressed: int  # the number of the follower that the next field and the reading are for
    welcomed_name: int  # that it greeted with; 0 for none
    slots_left: int  # of this pace, this slot included; 0 if no change is due
    next_pace: tuple[int, int]
    body: bytes
    reading: Reading = Reading()

    def packed(self) -> bytes:
        return _NEWS_FIELDS.pack(FORMAT << 4 | _NEWS, *self[:4], _pack_pace(self.next_pace), *self.reading) + self.body


class Greeting(NamedTuple):
    """A follower's burst until the master has repeated its name."""

    name: int
    lateness: Lateness
    reading: Reading = Reading()

    def packed(self) -> bytes:
        fields = _FOLLOWER_FIELDS.pack(FORMAT << 4 | _GREETING | self.lateness, *self.reading)
        return fields + self.name.to_bytes(NAME_BYTES, "big")


class Report(NamedTuple):
    """A follower's burst from then on."""

    lateness: Lateness
    body: bytes
    reading: Reading = Reading()

    def packed(self) -> bytes:
        return _FOLLOWER_FIELDS.pack(FORMAT << 4 | _REPORT | self.lateness, *self.reading) + self.body


def has_our_format(sealed: bytes) -> bool:
    return bool(sealed) and sealed[0] >> 4 == FORMAT


def parse(sealed: bytes) -> Beacon | News | Greeting | Report | None:
    """Returns a control burst's envelope, or None if it has none of ours. It does not check the tag."""
    if not has_our_format(data := sealed[:-TAG_BYTES]):
        return None
    kind = data[0] & 0xF
    if kind >= _GREETING and len(data) >= _FOLLOWER_FIELDS.size:
        reading, rest = Reading(*_FOLLOWER_FIELDS.unpack_from(data)[1:]), data[_FOLLOWER_FIELDS.size :]
        if kind >= _REPORT:
            return Report(Lateness(kind - _REPORT), rest, reading)
        return Greeting(int.from_bytes(rest[:NAME_BYTES], "big"), Lateness(kind - _GREETING), reading)
    if kind == _BEACON and len(data) >= _BEACON_FIELDS.size:
        _, name, time, pace, settings = _BEACON_FIELDS.unpack_from(data)
        body = data[_BEACON_FIELDS.size :]
        return Beacon(name, int.from_bytes(time, "big"), _unpack_pace(pace), int.from_bytes(settings, "big"), body)
    if kind == _NEWS and len(data) >= _NEWS_FIELDS.size:
        _, present, addressed, name, slots_left, pace, heard_in, snr = _NEWS_FIELDS.unpack_from(data)
        body = data[_NEWS_FIELDS.size :]
        return News(present, addressed, name, slots_left, _unpack_pace(pace), body, Reading(heard_in, snr))
    return None


def _pack_pace(pace: tuple[int, int]) -> bytes:
    slot, turnaround = (min(samples, (1 << _PACE_BITS) - 1) for samples in pace)
    return (slot << _PACE_BITS | turnaround).to_bytes(_PACE_BYTES, "big")


def _unpack_pace(data: bytes) -> tuple[int, int]:
    return divmod(int.from_bytes(data, "big"), 1 << _PACE_BITS)


def control_samples(is_master: bool, body_bytes: int) -> int:
    """Returns the length of the longest control burst with such a body, without its guards."""
    fields = _BEACON_FIELDS.size + body_bytes if is_master else _FOLLOWER_FIELDS.size + max(body_bytes, NAME_BYTES)
    return modem.burst_length(CONTROL_MCS, [len(block) for block in _blocks_of(bytes(fields + TAG_BYTES))])


def control_burst(sealed: bytes, mcs: int = CONTROL_MCS) -> modem.DataBurst:
    return modem.DataBurst(_blocks_of(sealed, mcs), mcs)


def payload_of(heard: modem.Reception) -> bytes | None:
    """Returns a control burst's sealed bytes, or None unless all of its blocks were decoded."""
    blocks = [block for block in heard.blocks if block is not None]
    return b"".join(blocks) if blocks and len(blocks) == len(heard.blocks) else None


def _blocks_of(sealed: bytes, mcs: int = CONTROL_MCS) -> list[bytes]:
    whole = modem.block_sizes(mcs, modem.LONGEST_BURST)[0]
    return [sealed[start : start + whole] for start in range(0, len(sealed), whole)]


class Purpose(IntEnum):
    """What a tag is for, so that none can stand in for another."""

    BEACON = 0
    NEWS = 1
    FOLLOWER = 2
    DATA = 3


class Context(NamedTuple):
    """What a tag covers beside the payload. Both ends know it, so it is not sent. A beacon holds its own."""

    purpose: Purpose = Purpose.BEACON
    time: int = 0  # the network's
    sender: int = 0  # a name
    receiver: int = 0
    number: int = 0  # of the follower or the block; for news, the pace


class Tagger:
    """Seals bytes with a keyed BLAKE2b, which takes a microsecond or two for a block."""

    def __init__(self, key: bytes) -> None:
        short_key = hashlib.blake2b(key).digest()
        self._keyed = hashlib.blake2b(key=short_key, digest_size=TAG_BYTES, person=b"gr-cogsched air")

    def sealed(self, payload: bytes, context: Context) -> bytes:
        return payload + self._tag(payload, context)

    def opened(self, sealed: bytes, context: Context) -> bytes | None:
        """Returns the payload, or None if the tag is wrong."""
        payload = sealed[:-TAG_BYTES]
        return payload if hmac.compare_digest(self._tag(payload, context), sealed[-TAG_BYTES:]) else None

    def _tag(self, payload: bytes, context: Context) -> bytes:
        digest = self._keyed.copy()
        digest.update(_CONTEXT.pack(*context) + payload)
        return digest.digest()


def news_context(time: int, master: int, pace: tuple[int, int]) -> Context:
    """News names no pace, so its tag covers it: a follower that has missed a change must not obey it by chance."""
    return Context(Purpose.NEWS, time, master, 0, pace[0] << _PACE_BITS | pace[1])
