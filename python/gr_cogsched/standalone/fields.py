"""Whole numbers of fixed widths as bytes, and levels as whole numbers."""

import math
from collections.abc import Callable, Collection, Sequence
from itertools import accumulate

_STEPS_PER_DB, _LEVEL_OF_ONE = 200, 1 << 15
_HIGHEST_LEVEL = (1 << 16) - 1


def pack(values: Sequence[int], widths: Collection[int]) -> bytes:
    """`widths` are in bytes. A value that is too large becomes the largest that fits."""
    return b"".join(
        min(int(value), (1 << 8 * width) - 1).to_bytes(width, "big")
        for value, width in zip(values, widths, strict=True)
    )


def unpack(data: bytes, widths: Collection[int]) -> list[int]:
    """A field that lies beyond the end of `data` is 0."""
    ends = accumulate(widths)
    return [int.from_bytes(data[end - width : end], "big") for end, width in zip(ends, widths, strict=True)]


def to_level(ratio: float, rounding: Callable[[float], int] = math.floor) -> int:
    """A power ratio in two bytes, in steps of 0.005 dB. The lowest level is 0, and the highest is infinity."""
    if not 0 < ratio < math.inf:
        return _HIGHEST_LEVEL if ratio > 0 else 0
    return min(max(_LEVEL_OF_ONE + rounding(_STEPS_PER_DB * 10 * math.log10(ratio)), 0), _HIGHEST_LEVEL - 1)


def from_level(level: int) -> float:
    if level in (0, _HIGHEST_LEVEL):
        return math.inf if level else 0.0
    return float(10 ** ((level - _LEVEL_OF_ONE) / _STEPS_PER_DB / 10))
