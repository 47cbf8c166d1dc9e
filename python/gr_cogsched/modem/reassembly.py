"""The receiving end of the link layer: it puts the blocks that arrive back into packets, and writes the receipts."""

from collections.abc import Sequence
from random import Random

from .frames import (
    HELLO_BYTES,
    LONGEST_NUMBER,
    LONGEST_PACKET,
    MAP_REACH,
    POSITIONS,
    SERIALS,
    STREAMS,
    WINDOW,
    Ack,
    pack_arrivals,
    parse_block,
    read_number,
)

_OLDEST_REPEAT = POSITIONS // 4  # bytes behind the first gap, up to which a block still counts as this stream's


class ArqReceiver:
    """The far end of one `ArqSender`. It holds at most one packet and a window. `seed` is as for the sender.

    `fresh_bytes` counts the bytes that have come for the first time, over all streams.
    """

    def __init__(self, seed: int | None = None) -> None:
        self._random = Random(seed)
        self._offer = 0, 0  # an epoch and its stream. It waits for data, so that a stale hello cannot end the stream.
        self.fresh_bytes = 0
        self._open(0, 0)

    def _open(self, epoch: int, stream: int) -> None:
        self._epoch, self._stream, self._offset = epoch, stream, 0
        self._ready = bytearray()  # the start of a packet, up to `_offset`
        self._ahead, self._filled = bytearray(), bytearray()  # from `_offset` on: the bytes, and 1 where one has come
        self._serial = self._history = 0  # the latest block; and bit k is set if the block k before it has arrived

    def receive(self, blocks: Sequence[bytes | None]) -> tuple[list[bytes], Ack | None]:
        """Takes one burst's payloads, with None for each that was lost.

        Returns the packets that they complete, and the receipt: None if no block was the link layer's.
        """
        answer, last_serial, arrivals = None, 0, 0
        for place, payload in enumerate(blocks):
            if payload is None:
                continue
            if len(payload) == HELLO_BYTES:
                answer = self._answer_hello(int.from_bytes(payload, "big"))
            elif (block := parse_block(payload)) is not None:
                serial, segments = block
                if all([self._store(position, data) for position, data in segments]):
                    blocks_after = len(blocks) - 1 - place
                    last_serial = (serial + blocks_after - 1) % SERIALS + 1
                    arrivals |= 1 << blocks_after
                else:
                    answer = Ack(0, segments[0][0] // WINDOW, 0, 1)
        if not arrivals:
            return [], answer
        self._history = (self._history << (last_serial - self._serial) % SERIALS | arrivals) % (1 << MAP_REACH)
        self._serial = last_serial
        stream, packets = self._stream, self._take_packets()
        return packets, Ack(self._epoch, stream, self._offset, last_serial, pack_arrivals(self._history, len(blocks)))

    def _answer_hello(self, epoch: int) -> Ack | None:
        if not epoch:
            return None
        if epoch == self._epoch:
            return Ack(epoch, self._stream, self._offset, 0)
        while epoch != self._offer[0]:
            stream = self._random.randrange(1, STREAMS)
            if self._place_of(stream * WINDOW) is None and self._place_of((stream + 1) * WINDOW) is None:
                self._offer = epoch, stream
        return Ack(*self._offer, 0, 0)

    def _place_of(self, position: int) -> int | None:
        """Returns how far beyond the first gap a position is, or None if it is not in the present stream."""
        behind = min(self._offset, _OLDEST_REPEAT)
        at = (position - self._stream * WINDOW - self._offset + behind) % POSITIONS - behind
        return at if self._stream and at < WINDOW else None

    def _store(self, position: int, data: bytes) -> bool:
        """Returns False if the segment is of neither the present stream nor the one on offer."""
        at = self._place_of(position)
        if at is None:
            if not self._offer[0] or position // WINDOW != self._offer[1]:
                return False
            self._open(*self._offer)
            self._offer, at = (0, 0), position % WINDOW
        if at < 0:
            data, at = data[-at:], 0
        if at > len(self._ahead):
            gap = bytes(at - len(self._ahead))
            self._ahead += gap
            self._filled += gap
        end = at + len(data)
        self.fresh_bytes += len(data) - self._filled.count(1, at, end)
        self._ahead[at:end], self._filled[at:end] = data, b"\1" * len(data)
        return True

    def _take_packets(self) -> list[bytes]:
        gap = self._filled.find(0)
        count = len(self._filled) if gap < 0 else gap
        self._ready += self._ahead[:count]
        self._offset += count
        del self._ahead[:count], self._filled[:count]
        packets: list[bytes] = []
        while (field := read_number(self._ready)) is not None and field[0] <= LONGEST_PACKET:
            end = sum(field)
            if end > len(self._ready):
                return packets
            packets.append(bytes(self._ready[field[1] : end]))
            del self._ready[:end]
        if field is not None or len(self._ready) >= LONGEST_NUMBER:  # no sender writes this, so the stream is corrupt
            self._open(0, 0)
        return packets
