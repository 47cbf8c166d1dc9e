"""The link layer's formats: the payload of a block, and the receipt that answers a burst.

    hello:    the sender's epoch (4 bytes), and nothing else
    data:     one or more segments, each a stretch of the stream
    segment:  serial (10 bits), a flag for the long form (1), position (37), and the bytes.
              In the long form, the segment's kind (2 bits) and the bytes' count (14) come before them.
              A block's last segment needs that only if its kind is not PLAIN.

A position names both the stream and the offset in it, as TCP's sequence number does: each stream starts at a random
one. The stream is a series of records, one for each packet (`packet.py`). A number in it is written 7 bits a byte,
lowest first, with the top bit set on all bytes but the last.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from ..modem import BLOCK_OVERHEAD

HELLO_BYTES = 4
SEGMENT_OVERHEAD = BLOCK_OVERHEAD + 2  # bytes of a segment in the long form
LONGEST_NUMBER = 9  # bytes
LONGEST_PACKET = 1 << 26

_WINDOW_BITS, _STREAM_BITS, _SERIAL_BITS = 20, 17, 10
_POSITION_BITS = _WINDOW_BITS + _STREAM_BITS
WINDOW = 1 << _WINDOW_BITS  # bytes that may be sent beyond the first gap. Stream s starts at position s * WINDOW.
STREAMS, POSITIONS = 1 << _STREAM_BITS, 1 << _POSITION_BITS
SERIALS = (1 << _SERIAL_BITS) - 1  # blocks are numbered from 1 to this, and round again
_LONG_FORM, _SERIAL_SHIFT, _COUNT_BITS = POSITIONS, _POSITION_BITS + 1, 14

_MAP_BITS, _GROUP_BITS, _OFFSET_BITS = 54, 3, 28
_LARGEST_GROUP = 1 << _GROUP_BITS
MAP_REACH = _MAP_BITS * _LARGEST_GROUP  # the most blocks that a receipt can tell of
ACK_OFFSETS = 1 << _OFFSET_BITS  # a packed receipt has its offset modulo this
_ACK_FIELD_BITS = 8 * HELLO_BYTES, _STREAM_BITS, _OFFSET_BITS, _SERIAL_BITS, _MAP_BITS + _GROUP_BITS
ACK_BYTES = sum(_ACK_FIELD_BITS) // 8


class Kind(IntEnum):
    PLAIN = 0
    URGENT = 1  # an urgent packet's record starts here, so it can be read although there is a gap before it
    VOID = 2  # these records have expired, and will not come. The bytes are only their length, as a number.


class Segment(NamedTuple):
    position: int
    data: bytes
    kind: Kind = Kind.PLAIN


class Ack(NamedTuple):
    """A receipt: the receiver has all of `stream` before `offset`, and the latest blocks that `arrived` marks.

    The answer to a hello has `serial` 0. With `epoch` 0 it is a refusal: blocks came from the positions at which
    `stream` would start, and the receiver has no stream there.
    """

    epoch: int
    stream: int
    offset: int
    serial: int  # of the last block of the latest burst, whether or not that block arrived
    arrived: int = 0  # see `pack_arrivals`. With 0, all that was sent from `offset` on counts as lost.

    def packed(self) -> bytes:
        """Returns ACK_BYTES bytes, which are never all zero."""
        bits = 0
        for value, width in zip(self, _ACK_FIELD_BITS, strict=True):
            bits = bits << width | value % (1 << width)
        return bits.to_bytes(ACK_BYTES, "big")

    @classmethod
    def parse(cls, data: bytes) -> "Ack | None":
        """Returns None for zeros, which stand for no receipt, and for bytes of another length."""
        bits, values = int.from_bytes(data, "big"), []
        if len(data) != ACK_BYTES or not bits:
            return None
        for width in reversed(_ACK_FIELD_BITS):
            bits, value = divmod(bits, 1 << width)
            values.append(value)
        return cls(*reversed(values))


def pack_arrivals(history: int, burst_blocks: int) -> int:
    """Returns a receipt's `arrived`. Bit k of `history` is set if the block k before the latest has arrived.

    The low bits give a group's size less one, and each higher bit says that a whole group has arrived. A group is one
    block, unless the map would then be shorter than the latest burst.
    """
    group = min(-(-burst_blocks // _MAP_BITS), _LARGEST_GROUP)
    if group > 1:
        whole = (1 << group) - 1
        history = sum((history >> group * place & whole == whole) << place for place in range(_MAP_BITS))
    return history % (1 << _MAP_BITS) << _GROUP_BITS | group - 1


def unpack_arrivals(arrived: int) -> tuple[int, int]:
    """Returns the map of groups, and the blocks in a group."""
    return arrived >> _GROUP_BITS, arrived % _LARGEST_GROUP + 1


def pack_block(serial: int, segments: Sequence[Segment]) -> bytes:
    block, number_bits = b"", serial << _SERIAL_SHIFT
    for place, (position, data, kind) in enumerate(segments, 1):
        if kind is Kind.PLAIN and place == len(segments):
            block += (number_bits | position).to_bytes(BLOCK_OVERHEAD, "big") + data
        else:
            header = (number_bits | _LONG_FORM | position) << 16 | kind << _COUNT_BITS | len(data)
            block += header.to_bytes(SEGMENT_OVERHEAD, "big") + data
    return block


def parse_block(payload: bytes) -> tuple[int, list[Segment]] | None:
    """Returns a data block's serial and its segments, or None if it is not one."""
    segments: list[Segment] = []
    at = 0
    while len(payload) > at + BLOCK_OVERHEAD:
        header = int.from_bytes(payload[at : at + BLOCK_OVERHEAD], "big")
        first, end, kind = at + BLOCK_OVERHEAD, len(payload), 0
        if header & _LONG_FORM:
            kind, count = divmod(int.from_bytes(payload[first : first + 2], "big"), 1 << _COUNT_BITS)
            first, end = first + 2, first + 2 + count
        if kind > Kind.VOID or end > len(payload):
            return None
        segments.append(Segment(header % POSITIONS, payload[first:end], Kind(kind)))
        if (at := end) == len(payload):
            return header >> _SERIAL_SHIFT, segments
    return None


def number(value: int) -> bytes:
    """Returns a number as it stands in the stream."""
    written = bytearray()
    while value > 127:
        written.append(value & 127 | 128)
        value >>= 7
    return bytes([*written, value])


def read_number(data: bytes | bytearray) -> tuple[int, int] | None:
    """Returns the number at the start of `data` and the bytes that it takes, or None if it does not end."""
    value = 0
    for place, byte in enumerate(data[:LONGEST_NUMBER]):
        value |= (byte & 127) << 7 * place
        if byte < 128:
            return value, place + 1
    return None
