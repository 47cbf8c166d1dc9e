"""Finding a burst's head, and reading its header."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..core import checks
from ..core.arrays import Ints, Samples
from ..core.compilation import jit
from .acquisition import acquire, as_samples, normalised, search_range, tuned
from .header import VERSION, Header, check_of, decode_head
from .layout import (
    GROUP,
    HEAD_GROUPS,
    HEAD_SAMPLES,
    HEADER_RUN,
    LEAD,
    LONG_HEADER_RUNS,
    PREAMBLE,
    SAMPLES_PER_SYMBOL,
    SHORT_HEADER_RUNS,
    is_valid,
    known_symbols,
    layout,
)
from .pulse import MATCHED, REACH, filtered, power_of
from .sync import synchronise

_KNOWN = known_symbols(GROUP * len(HEAD_GROUPS))
_PLACES = (HEAD_GROUPS[:, None] + np.arange(GROUP)).ravel()
_WORTH_DECODING = 9.0  # noise scores this in under one search of 10, when the guard is 32 and the carrier is known
_SURELY_THERE = 22.0  # and this in under one of a million, even when the carrier is not known
_LOUDEST = 2.5  # times the head's amplitude. A symbol is held to it, so that an impulse cannot outvote the others.


class Head(NamedTuple):
    """What a burst's head tells. From another version of the format, `mcs`, `user` and `flags` are None."""

    mcs: int | None
    user: int | None
    flags: int | None
    length: int  # of the whole burst, in samples; 0 from another version
    delay: float  # samples after the nominal start
    offset: float  # of the carrier, in cycles a sample
    signal: float  # powers a sample, in the window's scale. They are rough, and echoes count as noise.
    noise: float
    version: int | None = None  # set only if it is not ours


class Search(NamedTuple):
    """The best find in a window, be it a burst or not."""

    header: Header | None  # None if none was decoded, or it describes no burst that could be
    delay: float
    offset: float
    signal: float  # 0 if there is no sign of a burst
    noise: float


def search(window: Samples, guard: int, near: float | None) -> Search:
    """Looks for a head within `guard` samples of sample `guard`. `window` must come from `as_samples`."""
    guard = checks.whole("A burst's guard", guard, 0, 1 << 24)
    word, *measures = _search(window, guard, *search_range(near), _KNOWN, _PLACES, HEAD_GROUPS)
    header = Header.unpacked(word) if word >= 0 else None
    if header and header.version == VERSION and not is_valid(header.mcs, header.steps):
        header = None
    return Search(header, *measures)


def find_head(window: Samples, guard: int, near: float | None = None) -> Head | None:
    """Returns the head of a burst that starts within `guard` samples of sample `guard`, or None. Any samples are safe.

    It reads only the first HEAD_SAMPLES + 2 * guard samples. Giving `near`, the carrier's offset in earlier bursts,
    shortens the search.
    """
    found = search(as_samples(window), guard, near)
    if (header := found.header) is None:
        return None
    if header.version != VERSION:
        return Head(None, None, None, 0, *found[1:], header.version)
    return Head(header.mcs, header.user, header.flags, layout(header.mcs, header.steps).length, *found[1:])


@jit
def _search(
    window: Samples, guard: int, middle: float, reach: float, known: Samples, places: Ints, all_groups: Ints
) -> tuple[int, float, float, float, float]:
    """Returns the header's word, or -1 if its check fails, and then the other fields of a Search.

    The arrays are passed in, as constant ones have another type, for which each callee would be compiled again.
    """
    samples, power = normalised(window[: HEAD_SAMPLES + 2 * guard])
    spread = min(2 * guard, len(samples))
    start, offset, score = acquire(samples, known, places, np.int64(LEAD), spread, middle, reach, 1e-12)
    if score < _WORTH_DECODING:
        return -1, 0.0, middle, 0.0, power
    first = max(int(start) - REACH, 0)
    planes = tuned(samples[first : first + HEAD_SAMPLES + 2 * REACH], offset)
    word = -1
    for runs in SHORT_HEADER_RUNS, LONG_HEADER_RUNS:  # the header itself says which it is
        groups = all_groups[: PREAMBLE // GROUP + runs]
        lock = synchronise(planes, known, groups, start - first)
        gain = 0j
        for value in lock.gains:
            gain += value * (1 / len(groups))
        symbols = np.empty(PREAMBLE + runs * (HEADER_RUN + GROUP), np.complex64)
        back = gain.conjugate() * (cmath.rect(1.0, lock.turn * (GROUP - 1) / 2) * (1 / (abs(gain) + 1e-20)))
        step, loudest = cmath.rect(1.0, -lock.turn), _LOUDEST**2 * (power_of(gain) + lock.noise)
        for place in range(len(symbols)):
            value = filtered(planes, MATCHED, lock.start + lock.pace * place) * back
            symbols[place] = value if power_of(value) <= loudest else value * (loudest / power_of(value))
            back *= step
        likeliest = decode_head(symbols, runs)
        if likeliest & 0xFFFF == check_of(likeliest >> 16):
            word = likeliest
            break
    if word < 0 and score < _SURELY_THERE:
        return -1, 0.0, middle, 0.0, power
    offset += lock.turn / (2 * math.pi * SAMPLES_PER_SYMBOL)
    signal = power_of(gain) / SAMPLES_PER_SYMBOL
    return word, first + lock.start - LEAD - guard, offset, signal * power, lock.noise * power
