"""The link layer's formats: the payload of a block, and the receipt that answers a burst.

    hello:    the sender's epoch (4 bytes), and nothing else
    data:     one or more segments, each a stretch of the stream
    segment:  serial (10 bits), a flag that another segment follows (1), position (37), and the bytes.
              With the flag, their count (2 bytes) comes before them.

A position names both the stream and the offset in it, as TCP's sequence number does: each stream starts at a random
one. In the stream, each packet follows its length. That is written 7 bits a byte, lowest first, with the top bit set on
all bytes but the last.
"""

from collections.abc import Sequence
from typing import NamedTuple

HELLO_BYTES = 4
BLOCK_OVERHEAD = 6  # bytes of a block with one segment
SEGMENT_OVERHEAD = BLOCK_OVERHEAD + 2  # bytes of each further segment
LONGEST_NUMBER = 9  # bytes
LONGEST_PACKET = 1 << 26

_WINDOW_BITS, _STREAM_BITS, _SERIAL_BITS = 20, 17, 10
_POSITION_BITS = _WINDOW_BITS + _STREAM_BITS
WINDOW = 1 << _WINDOW_BITS  # bytes that may be sent beyond the first gap. Stream s starts at position s * WINDOW.
STREAMS, POSITIONS = 1 << _STREAM_BITS, 1 << _POSITION_BITS
SERIALS = (1 << _SERIAL_BITS) - 1  # blocks are numbered from 1 to this, and round again
_MORE, _SERIAL_SHIFT = POSITIONS, _POSITION_BITS + 1

_MAP_BITS, _GROUP_BITS, _OFFSET_BITS = 54, 3, 28
_LARGEST_GROUP = 1 << _GROUP_BITS
MAP_REACH = _MAP_BITS * _LARGEST_GROUP  # the most blocks that a receipt can tell of
ACK_OFFSETS = 1 << _OFFSET_BITS  # a packed receipt has its offset modulo this
_ACK_FIELD_BITS = 8 * HELLO_BYTES, _STREAM_BITS, _OFFSET_BITS, _SERIAL_BITS, _MAP_BITS + _GROUP_BITS
ACK_BYTES = sum(_ACK_FIELD_BITS) // 8

Segment = tuple[int, bytes]  # a position, and the bytes from there on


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
    for position, data in segments[:-1]:
        block += (number_bits | _MORE | position).to_bytes(BLOCK_OVERHEAD, "big") + len(data).to_bytes(2, "big") + data
    position, data = segments[-1]
    return block + (number_bits | position).to_bytes(BLOCK_OVERHEAD, "big") + data


def parse_block(payload: bytes) -> tuple[int, list[Segment]] | None:
    """Returns a data block's serial and its segments, or None if it is not one."""
    segments: list[Segment] = []
    at = 0
    while len(payload) > at + BLOCK_OVERHEAD:
        header = int.from_bytes(payload[at : at + BLOCK_OVERHEAD], "big")
        if not header & _MORE:
            segments.append((header % POSITIONS, payload[at + BLOCK_OVERHEAD :]))
            return header >> _SERIAL_SHIFT, segments
        first = at + SEGMENT_OVERHEAD
        at = first + int.from_bytes(payload[at + BLOCK_OVERHEAD : first], "big")
        segments.append((header % POSITIONS, payload[first:at]))
    return None


def number(value: int) -> bytes:
    """Returns a packet's length as it stands in the stream."""
    written = bytearray()
    while value > 127:
        written.append(value & 127 | 128)
        value >>= 7
    return bytes([*written, value])


def read_number(data: bytes | bytearray) -> tuple[int, int] | None:
    """Returns the length at the start of `data` and the bytes that it takes, or None if it does not end."""
    value = 0
    for place, byte in enumerate(data[:LONGEST_NUMBER]):
        value |= (byte & 127) << 7 * place
        if byte < 128:
            return value, place + 1
    return None
