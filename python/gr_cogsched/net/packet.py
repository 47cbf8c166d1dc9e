"""A packet at each end of the link, and its record in the stream between them. Times are counts of samples.

    record:  twice the packet's length, plus 1 if a label follows; the label; the packet
    label:   the time at which it was queued (4 bytes), its flow, its number in that flow, and `follows`

All but the time are written as `frames.number` does. A packet that is neither timed nor urgent has no label.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from .frames import LONGEST_NUMBER, LONGEST_PACKET, number, read_number

TIME_BYTES = 4
TIMES, NUMBERS = 1 << 8 * TIME_BYTES, 1 << 28  # at which a label's time and number wrap
LONGEST_PREFIX = TIME_BYTES + 4 * LONGEST_NUMBER


@dataclass(slots=True)
class Packet:
    """One that waits to be sent, or for its receipt."""

    data: bytes
    queued_at: int | None = None  # None for one that is not timed
    flow: int | None = None  # its place in the link's flows
    number: int = 0  # within its flow, by which the receiver counts those that were dropped
    connection: int = 0  # packets of one connection stay in order
    is_urgent: bool = False  # it goes ahead of bulk, and the receiver does not hold it back for a gap in that
    precedence: int = 2  # among the urgent ones, lowest first
    expires_at: float = math.inf  # the latest time at which it may arrive


class Label(NamedTuple):
    """What a timed packet carries with it."""

    queued_at: int  # in the time that both ends share, modulo TIMES
    flow: int | None
    number: int
    follows: int  # bytes back to the start of the record that must be delivered first; 0 for none


class Record(NamedTuple):
    """A packet as it has come out of the stream."""

    data: bytes
    label: Label | None = None


class Prefix(NamedTuple):
    """What stands before a packet in the stream."""

    size: int  # its own
    packet_size: int
    label: Label | None


class CorruptStream(Exception):
    """The stream holds something that no sender writes."""


def pack_prefix(packet_size: int, label: Label | None) -> bytes:
    if label is None:
        return number(2 * packet_size)
    fields = 0 if label.flow is None else label.flow + 1, label.number % NUMBERS, label.follows
    time = (label.queued_at % TIMES).to_bytes(TIME_BYTES, "big")
    return number(2 * packet_size + 1) + time + b"".join(map(number, fields))


def read_prefix(data: bytes | bytearray) -> Prefix | None:
    """Returns the prefix at the start of `data`, or None if it has not all come. Raises CorruptStream."""
    values: list[int] = []
    at = time_at = 0
    while not values or (values[0] & 1 and len(values) < 4):
        if (field := read_number(digits := data[at : at + LONGEST_NUMBER])) is None:
            if len(digits) == LONGEST_NUMBER:
                raise CorruptStream
            return None
        values.append(field[0])
        at += field[1]
        if len(values) == 1 and values[0] & 1:
            time_at, at = at, at + TIME_BYTES
    if (packet_size := values[0] >> 1) > LONGEST_PACKET:
        raise CorruptStream
    if len(values) == 1:
        return Prefix(at, packet_size, None)
    time, (flow, count, follows) = int.from_bytes(data[time_at : time_at + TIME_BYTES], "big"), values[1:]
    return Prefix(at, packet_size, Label(time, flow - 1 if flow else None, count, follows))
