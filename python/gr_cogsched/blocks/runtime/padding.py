"""Carrying timed samples through gr-channels' blocks.

An interpolator, as in every Channel Model, keeps back its last 8 items until more come, whatever its ratio. Its output
is also 3 items ahead of its tags. A block that adds or multiplies two streams keeps back what does not fill a SIMD
register. In virtual time no more items come, so each stretch that a block waits for goes out between zeros, which the
block at the far end takes off again. Through any other block, a stream goes as it is.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pmt

from ...core.arrays import Samples

STRETCH = pmt.intern("padded_stretch")  # a tag on the first zero: a pair of how many lead, and the stretch's length

_INTERPOLATOR = re.compile(r"(mmse_resampler_cc|mmse_interpolator_cc|sro_model)\d+")
_MIXER = re.compile(r"(add_cc|multiply_cc)\d+")
_ADVANCE, _MOST_KEPT = 3, 16  # items, for each such block
_MOST_RATE_ERROR = 2e-3


class Padding(NamedTuple):
    """What a path needs, in items."""

    advance: int = 0  # by which it puts a stream ahead of its tags
    kept: int = 0  # the most that it keeps back; with 0, it needs no padding

    def tail_after(self, length: int) -> int:
        return self.kept + int(length * _MOST_RATE_ERROR)


def padding_for(path: Sequence[str]) -> Padding:
    """`path` has the aliases of its blocks."""
    interpolators, mixers = (sum(bool(kind.fullmatch(alias)) for alias in path) for kind in (_INTERPOLATOR, _MIXER))
    return Padding(_ADVANCE * interpolators, _MOST_KEPT * (interpolators + mixers))


def stretch_tag(lead: int, length: int) -> Any:
    return pmt.cons(pmt.from_long(lead), pmt.from_long(length))


class Unpadder:
    """Picks the stretches out of a padded stream that has passed interpolators of this `advance`."""

    def __init__(self, advance: int) -> None:
        self._advance, self._skip, self._left = advance, 0, 0

    def begin(self, tag: Any) -> None:
        self._skip, self._left = pmt.to_long(pmt.car(tag)) - self._advance, pmt.to_long(pmt.cdr(tag))

    def without_padding(self, items: Samples) -> Samples:
        kept = items[self._skip : self._skip + self._left]
        self._skip, self._left = max(self._skip - len(items), 0), self._left - len(kept)
        return kept
