"""Puts the stretches of one stream back into packets, whatever the order in which they come.

Packets are delivered in the stream's order. An urgent one is delivered as soon as it is whole, though there are gaps
before it, unless its label says that it follows a packet that is still missing.
"""

from collections.abc import Iterator

from .packet import LONGEST_PREFIX, Prefix, Record, read_prefix
from .spans import Span, merged, within


class Reassembly:
    """All places are offsets in the stream. Everything before `first_gap` has come, or has been given up."""

    def __init__(self, start: int = 0) -> None:
        self.first_gap = self._base = start  # `_base` is the start of the first record that is not done with
        self._bytes, self._filled = bytearray(), bytearray()  # from `_base` on: the bytes, and 1 where one has come
        self._urgent_starts: set[int] = set()  # of records that have yet to be delivered
        self._done: list[Span] = []  # records beyond `_base` that have been delivered, or are void

    def add(self, offset: int, data: bytes, starts_record: bool = False) -> int:
        """Returns how many of the bytes had not come before."""
        if starts_record and offset >= self._base:
            self._urgent_starts.add(offset)
        if offset < self.first_gap:
            data, offset = data[self.first_gap - offset :], self.first_gap
        at = offset - self._base
        if at > len(self._bytes):
            gap = bytes(at - len(self._bytes))
            self._bytes += gap
            self._filled += gap
        end = at + len(data)
        fresh = len(data) - self._filled.count(1, at, end)
        self._bytes[at:end], self._filled[at:end] = data, b"\1" * len(data)
        return fresh

    def skip(self, start: int, end: int) -> None:
        """Gives up the whole records between two offsets."""
        if end > self._base:
            first = max(start, self.first_gap)
            self.add(first, bytes(max(end - first, 0)))
            self._done = merged([*self._done, (start, end)], self._base)

    def deliverable(self) -> Iterator[Record]:
        """Yields the packets that can now be delivered, each once. Raises CorruptStream."""
        gap = self._filled.find(0, self.first_gap - self._base)
        self.first_gap = self._base + (len(self._filled) if gap < 0 else gap)
        while True:
            if self._done and self._done[0][0] <= self._base:
                self._move_base(self._done.pop(0)[1])
            elif (prefix := self._whole_record_at(self._base)) is not None:
                yield self._record_at(self._base, prefix)
                self._move_base(self._base + prefix.size + prefix.packet_size)
            else:
                break
        self._urgent_starts = {start for start in self._urgent_starts if not self._is_done(start)}
        for start in sorted(self._urgent_starts):
            prefix = self._whole_record_at(start)
            if prefix is not None and prefix.label is not None:
                follows = prefix.label.follows
                if not follows or self._is_done(start - follows):
                    yield self._record_at(start, prefix)
                    self._done = merged([*self._done, (start, start + prefix.size + prefix.packet_size)])

    def _is_done(self, offset: int) -> bool:
        return offset < self._base or bool(within(self._done, offset, offset + 1))

    def _whole_record_at(self, start: int) -> Prefix | None:
        at = start - self._base
        gap = self._filled.find(0, max(at, self.first_gap - self._base))
        end = len(self._filled) if gap < 0 else gap
        prefix = read_prefix(self._bytes[at : min(at + LONGEST_PREFIX, end)])
        return prefix if prefix is not None and at + prefix.size + prefix.packet_size <= end else None

    def _record_at(self, start: int, prefix: Prefix) -> Record:
        at = start - self._base + prefix.size
        return Record(bytes(self._bytes[at : at + prefix.packet_size]), prefix.label)

    def _move_base(self, offset: int) -> None:
        if (count := offset - self._base) > 0:
            del self._bytes[:count], self._filled[:count]
            self._base = offset
