"""The link layer's bytes in a burst.

    hello:  4 zero bytes, epoch (4)
    data:   stream (4), serial (1), segments

A segment is 2 * offset, its size and its bytes; or, for the last, 2 * offset + 1 and its bytes. Those numbers are
written 7 bits a byte, lowest first, with the top bit set on all bytes but the last.
"""

from typing import NamedTuple

ID_BYTES = 4
DATA_HEADER = ID_BYTES + 1
LONGEST_NUMBER = 9  # bytes


class Hello(NamedTuple):
    epoch: int


class Data(NamedTuple):
    stream: int
    serial: int
    segments: list[tuple[int, bytes]]  # each with its offset in the stream


def number(value: int) -> bytes:
    written = bytearray()
    while value > 127:
        written.append(value & 127 | 128)
        value >>= 7
    return bytes([*written, value])


def read_number(data: bytes | bytearray, at: int) -> tuple[int, int] | None:
    """The value and where it ends, or None if it does not end."""
    value = 0
    for place, byte in enumerate(data[at : at + LONGEST_NUMBER]):
        value |= (byte & 127) << 7 * place
        if byte < 128:
            return value, at + place + 1
    return None


def pack(frame: Hello | Data) -> bytes:
    if isinstance(frame, Hello):
        return bytes(ID_BYTES) + frame.epoch.to_bytes(ID_BYTES, "big")
    *others, (last_offset, last) = frame.segments
    parts = [number(2 * offset) + number(len(data)) + data for offset, data in others]
    header = frame.stream.to_bytes(ID_BYTES, "big") + bytes([frame.serial])
    return b"".join([header, *parts, number(2 * last_offset + 1), last])


def parse(payload: bytes) -> Hello | Data | None:
    """None if it is not a frame."""
    stream = int.from_bytes(payload[:ID_BYTES], "big")
    if stream == 0:
        epoch = int.from_bytes(payload[ID_BYTES:], "big") if len(payload) == 2 * ID_BYTES else 0
        return Hello(epoch) if epoch else None
    segments: list[tuple[int, bytes]] = []
    at = DATA_HEADER
    while (field := read_number(payload, at)) is not None:
        (offset, last), at = divmod(field[0], 2), field[1]
        if last:
            return Data(stream, payload[ID_BYTES], [*segments, (offset, payload[at:])])
        if (field := read_number(payload, at)) is None:
            break
        size, at = field
        segments.append((offset, payload[at : at + size]))
        at += size
    return None
