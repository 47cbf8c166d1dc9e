"""The receiving end of the link layer: it opens streams, takes in their blocks, and writes the receipts."""

from collections.abc import Sequence
from random import Random

from .frames import (
    HELLO_BYTES,
    MAP_REACH,
    POSITIONS,
    SERIALS,
    STREAMS,
    WINDOW,
    Ack,
    Kind,
    Segment,
    pack_arrivals,
    parse_block,
    read_number,
)
from .packet import CorruptStream, Record
from .reassembly import Reassembly

_OLDEST_REPEAT = POSITIONS // 4  # bytes behind the first gap, up to which a block still counts as this stream's
_MOST_OVERTAKING = 16  # blocks of a short, urgent burst that is decoded before the long one that it follows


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
        self.epoch, self._stream, self._bytes = epoch, stream, Reassembly()
        self._serial = self._history = 0  # the latest block; and bit k is set if the block k before it has arrived

    def receive(self, blocks: Sequence[bytes | None]) -> tuple[list[Record], Ack | None]:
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
                if all([self._store(segment) for segment in segments]):
                    blocks_after = len(blocks) - 1 - place
                    last_serial = (serial + blocks_after - 1) % SERIALS + 1
                    arrivals |= 1 << blocks_after
                else:
                    answer = Ack(0, segments[0].position // WINDOW, 0, 1)
        if not arrivals:
            return [], answer
        if self._history and (behind := (self._serial - last_serial) % SERIALS) <= _MOST_OVERTAKING:
            self._history = (self._history | arrivals << behind) % (1 << MAP_REACH)
        else:
            self._history = (self._history << (last_serial - self._serial) % SERIALS | arrivals) % (1 << MAP_REACH)
            self._serial = last_serial
        stream, records = self._stream, self._take_records()
        arrived = pack_arrivals(self._history, len(blocks))
        return records, Ack(self.epoch, stream, self._bytes.first_gap, self._serial, arrived)

    def _answer_hello(self, epoch: int) -> Ack | None:
        if not epoch:
            return None
        if epoch == self.epoch:
            return Ack(epoch, self._stream, self._bytes.first_gap, 0)
        while epoch != self._offer[0]:
            stream = self._random.randrange(1, STREAMS)
            if self._place_of(stream * WINDOW) is None and self._place_of((stream + 1) * WINDOW) is None:
                self._offer = epoch, stream
        return Ack(*self._offer, 0, 0)

    def _place_of(self, position: int) -> int | None:
        """Returns how far beyond the first gap a position is, or None if it is not in the present stream."""
        behind = min(self._bytes.first_gap, _OLDEST_REPEAT)
        at = (position - self._stream * WINDOW - self._bytes.first_gap + behind) % POSITIONS - behind
        return at if self._stream and at < WINDOW else None

    def _store(self, segment: Segment) -> bool:
        """Returns False if the segment is of neither the present stream nor the one on offer."""
        at = self._place_of(segment.position)
        if at is None:
            if not self._offer[0] or segment.position // WINDOW != self._offer[1]:
                return False
            self._open(*self._offer)
            self._offer, at = (0, 0), segment.position % WINDOW
        offset = self._bytes.first_gap + at
        if segment.kind is not Kind.VOID:
            self.fresh_bytes += self._bytes.add(offset, segment.data, starts_record=segment.kind is Kind.URGENT)
        elif (length := read_number(segment.data)) is not None:
            self._bytes.skip(offset, offset + min(length[0], WINDOW - at))
        return True

    def _take_records(self) -> list[Record]:
        records: list[Record] = []
        try:
            for record in self._bytes.deliverable():
                records.append(record)
        except CorruptStream:
            self._open(0, 0)
        return records
