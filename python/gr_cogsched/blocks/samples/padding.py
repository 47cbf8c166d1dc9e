"""Carrying timed samples through gr-channels' blocks.

An interpolator, as in every Channel Model, keeps back its last 8 items until more come, whatever its ratio. Its output
is also 3 items ahead of its tags. A block that adds or multiplies two streams keeps back what does not fill a SIMD
register. In virtual time no more items come, so each stretch that a block waits for goes out between zeros, which the
block at the far end takes off again. Through any other block, a stream goes as it is.

An SRO Model does not move tags with its samples, so the two slip ever further apart. Through one, each stretch is led
by a short marker, which the far end looks for in place of the tag.
"""

import re
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pmt

from ...core.arrays import Samples
from ...sensing.pilots.sequence import pilot
from ..formats.tags import Parts, Tags

STRETCH = pmt.intern("padded_stretch")  # a tag on the first item of a stretch's padding

_INTERPOLATOR = re.compile(r"(mmse_resampler_cc|mmse_interpolator_cc|sro_model)\d+")
_MIXER = re.compile(r"(add_cc|multiply_cc)\d+")
_SLIPPER = re.compile(r"sro_model\d+")
_ADVANCE, _MOST_KEPT = 3, 16  # items, for each such block
_MOST_RATE_ERROR = 2e-3
_MARKER_ITEMS, _MARKER_SNR = 64, 10.0
_CLEAR_MARKER = 16.0  # its energy, over the mean power of the padding that it is found in


class Padding(NamedTuple):
    """What a path needs, in items."""

    advance: int = 0  # by which it puts a stream ahead of its tags
    kept: int = 0  # the most that it keeps back; with 0, it needs no padding
    slips: bool = False


def padding_for(path: Sequence[str]) -> Padding:
    """`path` has the aliases of its blocks."""
    interpolators, mixers, slippers = (
        sum(bool(kind.fullmatch(alias)) for alias in path) for kind in (_INTERPOLATOR, _MIXER, _SLIPPER)
    )
    return Padding(_ADVANCE * interpolators, _MOST_KEPT * (interpolators + mixers), slippers > 0)


class _Stretch(NamedTuple):
    """Its tags go to the far end directly, as blocks with branches inside repeat them."""

    tags: Tags
    lead: int
    length: int
    tail: int


class Unpadder:
    """Picks the stretches out of a padded stream that has passed interpolators of this `advance`."""

    def __init__(self, advance: int) -> None:
        self.expected: deque[_Stretch] = deque()
        self._advance, self._skip, self._left = advance, 0, 0
        self._tags: Tags = []

    def without_padding(self, parts: Parts) -> Parts:
        for tags, items in parts:
            if any(pmt.eq(key, STRETCH) for key, _ in tags):
                stretch = self.expected.popleft()
                self._tags, self._skip, self._left = stretch.tags, stretch.lead - self._advance, stretch.length
            yield from self._pass_on(items)

    def _pass_on(self, items: Samples) -> Parts:
        """Those that belong to the stretch."""
        kept = items[self._skip : self._skip + self._left]
        self._skip, self._left = max(self._skip - len(items), 0), self._left - len(kept)
        if len(kept):
            tags, self._tags = self._tags, []
            yield tags, kept


class _MarkerFinder(Unpadder):
    """Counts its way to each lead, and corrects the count by where the marker lies in it."""

    def __init__(self) -> None:
        super().__init__(advance=0)
        self._unread, self._tail = np.zeros(0, np.complex64), 0

    def without_padding(self, parts: Parts) -> Parts:
        unread = np.concatenate([self._unread, *(items for _, items in parts)])
        while True:
            used = self._skip + self._left
            yield from self._pass_on(unread)
            unread = unread[used:]
            if self._left or not self.expected or len(unread) < self._tail + self.expected[0].lead:
                break
            stretch = self.expected.popleft()
            start = self._tail + stretch.lead + _slip_in(unread[self._tail :][: stretch.lead])
            self._tags, self._skip, self._left, self._tail = stretch.tags, start, stretch.length, stretch.tail
        self._unread = unread


def _marker_place(lead: int) -> int:
    return (lead - _MARKER_ITEMS) // 2


def _slip_in(lead: Samples) -> int:
    """How many items late the marker is; 0 if a fade or noise hides it."""
    energies = abs(np.correlate(lead, pilot(_MARKER_ITEMS))) ** 2 / _MARKER_ITEMS
    is_clear = energies.max() > _CLEAR_MARKER * (abs(lead) ** 2).mean()
    return int(energies.argmax()) - _marker_place(len(lead)) if is_clear else 0


class Padder:
    """The near end of `paths`, with an unpadder for the far end of each. Its padding comes in `multiple`s of items."""

    def __init__(self, paths: Sequence[Padding], noise_power: float, multiple: int = 1) -> None:
        self._needs, self._multiple = Padding(*map(max, zip(*paths, strict=True))), multiple
        self._marker, self._tail = pilot(_MARKER_ITEMS) * (_MARKER_SNR * noise_power) ** 0.5, 0
        self.unpadders = [_MarkerFinder() if self._needs.slips else Unpadder(path.advance) for path in paths]

    def around(self, length: int, tags: Tags) -> tuple[Samples, Samples]:
        """What goes before a stretch and after it. Put STRETCH on the first item."""
        lead = self._zeros(self._needs.advance)
        if self._needs.slips:  # the last stretch may have slipped by as much as its tail allowed for
            lead = self._zeros(_MARKER_ITEMS + 2 * (self._needs.kept + self._tail))
            lead[_marker_place(len(lead)) :][:_MARKER_ITEMS] = self._marker
        tail = self._zeros(self._needs.kept + int(length * _MOST_RATE_ERROR))
        self._tail = len(tail)
        for unpadder in self.unpadders:
            unpadder.expected.append(_Stretch(tags, len(lead), length, len(tail)))
        return lead, tail

    def _zeros(self, least: int) -> Samples:
        return np.zeros(-(-least // self._multiple) * self._multiple, np.complex64)
