"""A recording, whatever its format: where its samples lie, how they are stored, and what is known of them."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Samples
from ..core.textfile import unreadable
from ..errors import InputError

PIECE = 1 << 18  # samples


class Blob(NamedTuple):
    """A file, or a member of an archive: `size` bytes from byte `offset` of `path`. Messages call it `name`."""

    name: str
    path: Path
    offset: int
    size: int

    @classmethod
    def of(cls, path: Path) -> "Blob":
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path} is not a file. Name one recording, and save a stream to a file first.")
        return cls(str(path), path, 0, size)

    def read(self, start: int, count: int) -> bytes:
        if start >= self.size:
            return b""
        with self.path.open("rb") as file:
            file.seek(self.offset + start)
            return file.read(min(count, self.size - start))


class SampleType(NamedTuple):
    """How one number is stored, and whether a sample has two of them."""

    kind: str  # f, i or u
    bits: int
    is_complex: bool = True
    is_big_endian: bool = False

    @classmethod
    def named(cls, name: str) -> "SampleType | None":
        """Parses SigMF's name for a type, such as ci16_le. Returns None if there is no such type."""
        found = re.fullmatch(r"([cr])(f(?=32|64)|[iu](?!64))(8|16|32|64)(?:_([lb])e)?", name.strip().lower())
        return found and cls(found[2], int(found[3]), found[1] == "c", found[4] == "b")

    @property
    def name(self) -> str:
        order = "" if self.bits == 8 else "_be" if self.is_big_endian else "_le"
        return f"{'c' if self.is_complex else 'r'}{self.kind}{self.bits}{order}"

    @property
    def size(self) -> int:
        """The bytes in one sample."""
        return self.bits // 8 * (1 + self.is_complex)

    def decode(self, raw: NDArray[np.uint8]) -> Samples:
        """Converts contiguous bytes to samples. Full scale is 1, and real samples get a Q of 0."""
        bits = self.bits
        if bits == 24:  # as the upper three bytes of four
            raw, bits = np.pad(raw.reshape(-1, 3), ((0, 0), (1, 0))).ravel(), 32
        with np.errstate(over="ignore", invalid="ignore"):
            parts = raw.view(f"{'>' if self.is_big_endian else '<'}{self.kind}{bits // 8}").astype(
                np.float32, copy=False
            )
        if self.kind == "u":
            parts -= np.float32(2.0 ** (bits - 1) - 0.5)
        if self.kind != "f":
            parts *= np.float32(2.0 ** (1 - bits))
        return parts.view(np.complex64) if self.is_complex else parts.astype(np.complex64)


class Extent(NamedTuple):
    """`count` samples with no header between them, from byte `offset` of the file."""

    offset: int
    count: int  # type: ignore[assignment]


class Tuning(NamedTuple):
    """The receiver's centre frequency from sample `start` on."""

    start: int
    frequency: float | None


@dataclass(frozen=True)
class Recording:
    name: str  # for messages
    path: Path  # of the file that holds the samples
    sample_type: SampleType
    extents: tuple[Extent, ...]
    streams: int = 1  # interleaved in the file
    stream: int = 0  # the one that is read
    rate: float | None = None
    tunings: tuple[Tuning, ...] = (Tuning(0, None),)
    first_index: int = 0  # the number that the format gives its first sample
    notes: tuple[str, ...] = ()
    metadata: dict[str, Any] = field(default_factory=dict)  # SigMF's, if it has any

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *accumulate(extent.count for extent in self.extents)]

    @property
    def length(self) -> int:
        return self._starts[-1]

    @property
    def is_real(self) -> bool:
        return not self.sample_type.is_complex

    def read(self, start: int, count: int) -> Samples:
        """Reads samples, scaled so that full scale is 1."""
        size, parts = self.sample_type.size, []
        for extent in self._within(start, start + count):
            try:
                raw = np.fromfile(self.path, np.uint8, extent.count * self.streams * size, offset=extent.offset)
            except OSError as error:
                raise unreadable(self.path, error) from None
            if len(raw) < extent.count * self.streams * size:
                raise InputError(f"{self.name} became shorter while it was read. Wait until it is complete.")
            parts.append(self.sample_type.decode(raw.reshape(-1, self.streams, size)[:, self.stream].ravel()))
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.complex64), *parts])

    def pieces(self, size: int = PIECE) -> Iterator[Samples]:
        return (self.read(start, size) for start in range(0, self.length, size))

    def _within(self, start: int, end: int) -> Iterator[Extent]:
        end, at = min(end, self.length), bisect_right(self._starts, start) - 1
        while start < end:
            skipped, count = start - self._starts[at], min(end, self._starts[at + 1]) - start
            yield Extent(self.extents[at].offset + skipped * self.streams * self.sample_type.size, count)
            start, at = start + count, at + 1

    def excerpt(self, spans: Iterable[tuple[int, int]], frequency: float | None) -> "Recording":
        """Returns a recording of these [start, end) ranges, joined together."""
        extents = tuple(extent for start, end in spans for extent in self._within(start, end))
        return replace(self, extents=extents, tunings=(Tuning(0, frequency),))

    def spans_by_frequency(self) -> dict[float | None, list[tuple[int, int]]]:
        spans: dict[float | None, list[tuple[int, int]]] = {}
        ends = [tuning.start for tuning in self.tunings[1:]] + [self.length]
        for (start, frequency), end in zip(self.tunings, ends, strict=True):
            spans.setdefault(frequency, []).append((start, end))
        return spans

    def noting(self, *notes: str) -> "Recording":
        return replace(self, notes=self.notes + notes)

    def tuned(self, tunings: Iterable[Tuning]) -> "Recording":
        """Returns a copy with these tunings, less those that change nothing or that hold no samples."""
        kept: list[Tuning] = []
        for start, frequency in {tuning.start: tuning.frequency for tuning in tunings}.items():
            if not kept or (frequency != kept[-1].frequency and start < self.length):
                kept.append(Tuning(start if kept else 0, frequency))
        return replace(self, tunings=tuple(kept)) if kept else self


def recording_in(
    blob: Blob, sample_type: SampleType, spans: Iterable[tuple[int, int]], streams: int = 1, stream: int = 0
) -> Recording:
    """Makes a Recording from `spans`: the first byte and the size of each run of samples in the blob."""
    if not 0 <= stream < streams:
        raise no_such_stream(blob.name, streams)
    frame, spans = sample_type.size * streams, list(spans)
    extents = tuple(Extent(blob.offset + start, size // frame) for start, size in spans if size >= frame)
    if not extents:
        raise InputError(f"{blob.name} holds no samples. Check that the recording worked.")
    notes = []
    if spare := max(spans[-1][1], 0) % frame:
        notes.append(
            f"The file ends inside a sample, so its last {spare} bytes are left out. If it is whole, check --format."
        )
    if streams > 1:
        notes.append(f"{blob.name} interleaves {streams} streams, and this is number {stream}. --stream picks another.")
    return Recording(blob.name, blob.path, sample_type, extents, streams, stream, notes=tuple(notes))


def no_such_stream(name: str, streams: int) -> InputError:
    if streams == 1:
        return InputError(f"{name} has only one stream. Leave --stream out.")
    return InputError(f"{name} has {streams} streams. Give a --stream from 0 to {streams - 1}.")
