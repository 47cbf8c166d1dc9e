"""A burst on its way to the radio: its samples, made piece by piece so that the first can leave at once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from ... import modem
from ...core import wideband
from ...core.arrays import Samples
from ...core.power import HEADROOM, sample_powers
from ...core.timing import Timing, is_wideband
from ...protocol.messages import Burst, Malformed
from . import pdus
from .codec import encode

_HEAD_ITEMS, _PIECE_ITEMS = 2048, 16_384  # of the stream
_LEAST_HEAD, _LEAST_PIECE = 512, 4096  # samples; shorter pieces would need gains that differ enough to matter
_NEAR_FULL_SCALE = 0.25  # a rare peak, or one that filtering adds, may then pass it


class Waveform(Protocol):
    crest: float  # its peak power over its mean

    def pieces(self, cuts: list[int], overlap: int) -> Iterator[Samples]:
        """The samples between each two of `cuts`, and `overlap` more on both sides. Their mean power is 1."""


class Stored:
    """Samples that exist already. Their power leaves out silent ends."""

    def __init__(self, samples: Samples, guard: int = 0) -> None:
        mean, peak, _ = sample_powers(samples)
        if not 0 < mean < math.inf:
            raise Malformed("its samples are all zero, or not finite")
        self._samples, self._guard, self._scale, self.crest = samples, guard, np.float32(mean**-0.5), peak / mean

    def pieces(self, cuts: list[int], overlap: int) -> Iterator[Samples]:
        for first, end in pairwise(cuts):
            piece, inside, span = _room_for(first - overlap, end + overlap, self._guard, len(self._samples))
            np.multiply(self._samples[span].view(np.float32), self._scale, out=inside.view(np.float32))
            yield piece


class Modulated:
    """A burst of the modem. Each piece is set to its power by measuring it, so the whole keeps to the limits too."""

    crest = modem.CREST

    def __init__(self, burst: modem.DataBurst, guard: int) -> None:
        self._burst, self._guard = burst, guard

    def pieces(self, cuts: list[int], overlap: int) -> Iterator[Samples]:
        for first, end in pairwise(cuts):
            piece, inside, span = _room_for(first - overlap, end + overlap, self._guard, self._burst.length)
            inside[:] = self._burst.samples(span.start, span.stop)
            if mean := sample_powers(piece[overlap : len(piece) - overlap])[0]:
                inside *= np.float32(mean**-0.5)
            yield piece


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
        return pdus.from_samples(encode(self.burst), next(self.waveform.pieces([0, self.burst.length], 0)))


def stream_of(timing: Timing, burst: Burst, waveform: Waveform, level: float) -> Iterator[Samples]:
    """The burst's items for the radio's sink, at a mean power of `level` times full scale."""
    head, piece = (
        max(_HEAD_ITEMS // timing.oversampling, _LEAST_HEAD),
        max(_PIECE_ITEMS // timing.oversampling, _LEAST_PIECE),
    )
    cuts = [
        0,
        *range(timing.guard_samples + head, burst.length - timing.guard_samples - _LEAST_HEAD, piece),
        burst.length,
    ]
    amplitude, overlap = np.float32(math.sqrt(level * HEADROOM)), wideband.REACH if is_wideband(timing) else 0
    for first, samples in zip(cuts, waveform.pieces(cuts, overlap), strict=False):
        parts = samples.view(np.float32)
        parts *= amplitude
        if overlap and burst.frequency is not None:
            samples = wideband.place(timing, samples, burst.frequency, first)
        if level * waveform.crest > _NEAR_FULL_SCALE:
            np.clip(samples.view(np.float32), -1, 1, out=samples.view(np.float32))
        yield samples
