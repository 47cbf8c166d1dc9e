"""A burst on its way to the radio: its samples, made piece by piece so that the first can leave at once."""

import math
import threading
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from ... import modem
from ...core import wideband
from ...core.arrays import Samples
from ...core.power import HEADROOM, sample_powers
from ...core.timing import Timing, is_wideband
from ...protocol.messages import Burst, Malformed
from ..formats import pdus
from ..formats.codec import encode

_HEAD_ITEMS, _PIECE_ITEMS = 8192, 16_384  # of the stream
_LEAST_HEAD, _LEAST_PIECE = 512, 1024  # samples; shorter pieces would need gains that differ enough to matter
_NEAR_FULL_SCALE = 0.25  # a rare peak, or one that filtering adds, may then pass it
_MOST_HEADS = 512


class Waveform(Protocol):
    crest: float  # its peak power over its mean
    name: Hashable | None  # None if it is sent only once

    def piece(self, first: int, end: int, overlap: int) -> Samples:
        """The samples from `first` to `end`, and `overlap` more on both sides. Their mean power is 1."""


class Stored:
    """Samples that exist already. Their power leaves out silent ends."""

    def __init__(self, samples: Samples, guard: int = 0, is_reused: bool = False) -> None:
        mean, peak, _ = sample_powers(samples)
        if not 0 < mean < math.inf:
            raise Malformed("its samples are all zero, or not finite")
        self._samples, self._guard, self._scale, self.crest = samples, guard, np.float32(mean**-0.5), peak / mean
        self.name: Hashable | None = object() if is_reused else None

    def piece(self, first: int, end: int, overlap: int) -> Samples:
        piece, inside, span = _room_for(first - overlap, end + overlap, self._guard, len(self._samples))
        np.multiply(self._samples[span].view(np.float32), self._scale, out=inside.view(np.float32))
        return piece


@lru_cache(maxsize=32)
def stored_probe(length: int, guard: int) -> Stored:
    return Stored(modem.probe(length), guard, is_reused=True)


class Modulated:
    """A burst of the modem, whose first blocks can leave before the rest has been coded.

    Each piece is set to its power by measuring it, so the whole keeps to the limits too.
    """

    crest = modem.CREST
    name: Hashable | None = None

    def __init__(self, make: Callable[[], modem.DataBurst], length: int, guard: int) -> None:
        self._make, self._guard, self._length = make, guard, length
        self._burst: modem.DataBurst | None = None
        self._making = threading.Lock()

    @classmethod
    def of(cls, burst: modem.DataBurst, guard: int) -> "Modulated":
        """Wraps a burst whose blocks are chosen. With its guards it lasts `burst.length + 2 * guard` samples."""
        return cls(lambda: burst, burst.length, guard)

    def complete(self) -> modem.DataBurst:
        """From any thread. `make` is called once."""
        with self._making:
            if self._burst is None:
                self._burst = self._make()
            return self._burst

    def piece(self, first: int, end: int, overlap: int) -> Samples:
        piece, inside, span = _room_for(first - overlap, end + overlap, self._guard, self._length)
        inside[:] = self.complete().samples(span.start, span.stop)
        mean = sample_powers(piece[overlap : len(piece) - overlap])[0]
        if mean:
            inside *= np.float32(mean**-0.5)
        return piece


def _room_for(first: int, end: int, guard: int, length: int) -> tuple[Samples, Samples, slice]:
    """Silence from `first` to `end`; the part of it that a signal of `length` after `guard` fills; and from where."""
    piece = np.zeros(end - first, np.complex64)
    low, high = (min(max(edge - guard, 0), length) for edge in (first, end))
    return piece, piece[max(low + guard - first, 0) :][: high - low], slice(low, high)


@dataclass(frozen=True)
class Shaped:
    """A Modulator's burst. Power Control takes it as it is, and any other listener gets a PDU of its samples."""

    burst: Burst
    waveform: Waveform

    def as_pmt(self) -> Any:
        return pdus.from_samples(encode(self.burst), self.waveform.piece(0, self.burst.length, 0))


class Streamer:
    """Turns waveforms into the items of a radio's sink. It keeps the heads of those that are sent again."""

    def __init__(self, timing: Timing) -> None:
        self._timing, self._overlap = timing, wideband.REACH if is_wideband(timing) else 0
        self._longest_head = timing.guard_samples + max(_HEAD_ITEMS // timing.oversampling, _LEAST_HEAD)
        self._piece = max(_PIECE_ITEMS // timing.oversampling, _LEAST_PIECE)
        self._heads: dict[Hashable, Samples] = {}

    def pieces(self, burst: Burst, waveform: Waveform, level: float, silence: int) -> Iterator[Samples]:
        """`silence` items, and then the burst at a mean power of `level` times full scale."""
        last = burst.length - self._timing.guard_samples - _LEAST_HEAD  # so that the last piece is not a short one
        cuts = [*range(self._longest_head, last, self._piece), burst.length]
        cut = cuts[0]
        key = waveform.name, burst.frequency, silence, cut
        if (head := self._heads.get(key)) is None:
            head = np.concatenate([np.zeros(silence, np.complex64), self._placed(burst, waveform, 0, cut)])
            if waveform.name is not None:
                if len(self._heads) == _MOST_HEADS:
                    self._heads.clear()
                self._heads[key] = head
        amplitude, may_clip = math.sqrt(level * HEADROOM), level * waveform.crest > _NEAR_FULL_SCALE
        yield _scaled(head, amplitude, may_clip)
        for first, end in pairwise(cuts):
            yield _scaled(self._placed(burst, waveform, first, end), amplitude, may_clip)

    def _placed(self, burst: Burst, waveform: Waveform, first: int, end: int) -> Samples:
        samples = waveform.piece(first, end, self._overlap)
        if self._overlap and burst.frequency is not None:
            return wideband.place(self._timing, samples, burst.frequency, first)
        return samples


def _scaled(samples: Samples, amplitude: float, may_clip: bool) -> Samples:
    parts = samples.view(np.float32) * amplitude
    if may_clip:
        np.clip(parts, -1, 1, out=parts)
    return parts.view(np.complex64)
