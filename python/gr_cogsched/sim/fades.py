"""Fading with memory: a complex Gauss-Markov amplitude for each path, as a function of the seed and the slot.

The usual recursion would have to start from slot 0. Here, slots that lie far apart are drawn independently, and the
slot midway between two known ones is drawn given both, which yields the same process and can be read in any order.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Floats, Ints, Phasors
from ..core.compilation import kernel
from ..core.draws import exponential, uniform
from ..errors import InputError

_MOST_MEMORY = 0.999_999
_FORGOTTEN = 1e-6  # the correlation of slots that are drawn independently
_NEVER_READ = -(1 << 62)


class Fades(NamedTuple):
    """The fading of all paths. An interval of level n is 2^n slots long.

    Kernels hold the GIL, so threads can share `last_slot` and `ends`.
    """

    levels: Ints  # [channel]: the level of the longest intervals; 0 where there is no memory
    pull: Floats  # [channel, level]: the mean between two such intervals is this times the sum of their outer ends
    spread: Floats  # [channel, level]: the standard deviation around that mean
    last_slot: Ints  # [link, channel]: the slot that was read last
    ends: Phasors  # [link, channel, level, left or right]: of the intervals that hold `last_slot`


def checked_memory(name: str, values: object) -> tuple[float, ...]:
    memories = checks.numbers(name, values, 0, 1)
    if max(memories) > _MOST_MEMORY:
        raise InputError(f"{name} must be at most {_MOST_MEMORY}. For gains that never change, use fading law none.")
    return memories


def new_fades(memory: ArrayLike, links: int, channels: int) -> Fades:
    """`memory` is the amplitude's correlation from one slot to the next, for all channels or for each."""
    memories = np.broadcast_to(memory, channels).astype(float)
    correlations = memories[:, None] ** 2.0 ** np.arange(32)
    levels = (correlations > _FORGOTTEN).sum(axis=1)
    near = correlations[:, : levels.max()]
    paths = (links, channels) if levels.any() else (0, 0)
    return Fades(
        levels,
        near / (1 + near**2),
        np.sqrt((1 - near**2) / (1 + near**2)),
        np.full(paths, _NEVER_READ),
        np.zeros((*paths, levels.max() + 1, 2), complex),
    )


@kernel
def _gaussian(key: int, slot: int) -> complex:
    return cmath.rect(math.sqrt(exponential(key, 2 * slot)), 2 * math.pi * uniform(key, 2 * slot + 1))


@kernel
def amplitude_at(fades: Fades, key: int, link: int, channel: int, slot: int) -> complex:
    """Returns a path's complex amplitude, whose mean power is 1. The channel must have memory."""
    ends, top, level = fades.ends[link, channel], fades.levels[channel], 0
    while level <= top and slot >> level != fades.last_slot[link, channel] >> level:
        level += 1
    if level > top:
        level, first = top, slot >> top << top
        ends[top, 0], ends[top, 1] = _gaussian(key, first), _gaussian(key, first + (1 << top))
    while level:
        left, right = ends[level, 0], ends[level, 1]
        level -= 1
        midway = (slot >> level | 1) << level
        middle = fades.pull[channel, level] * (left + right) + fades.spread[channel, level] * _gaussian(key, midway)
        ends[level, 0], ends[level, 1] = (middle, right) if slot >= midway else (left, middle)
    fades.last_slot[link, channel] = slot
    return ends[0, 0]
