"""Passes samples through a path that fades as they go by."""

import math

import numpy as np

from ..core import draws
from ..core.arrays import Samples
from ..core.compilation import kernel
from .doppler import scattered_at
from .world import World, moving_amplitude

_KNOTS_PER_PERIOD = 128  # of the Doppler shift. A straight line between knots is then within -70 dB of the path.


def faded(world: World, link: int, channel: int, samples: Samples, first: int, per_slot: int, echo: int = 0) -> Samples:
    """Returns `samples` times the complex amplitude of a path, on a channel that has Doppler.

    They start `first` samples after slot 0 does, and a slot has `per_slot` of them. The result does not depend on how
    a burst is cut into calls. Echo 0 is the link's own path. Each other is a Rayleigh path of the same mean gain.
    """
    out = np.empty(len(samples), np.complex64)
    _fade(world, link, channel, echo, np.ascontiguousarray(samples, np.complex64), out, first, per_slot)
    return out


@kernel
def _amplitude(world: World, link: int, channel: int, echo: int, time: float) -> complex:
    if not echo:
        return moving_amplitude(world, link, channel, time)
    mean = world.link_gain[link] * world.mean_gain[world.law_of[link, channel]]
    key = draws.bits(world.gain_keys[link, channel], -echo)
    return math.sqrt(mean) * scattered_at(key, world.doppler[channel] * time)


@kernel
def _fade(
    world: World, link: int, channel: int, echo: int, samples: Samples, out: Samples, first: int, per_slot: int
) -> None:
    step = int(min(max(per_slot / (world.doppler[channel] * _KNOTS_PER_PERIOD), 1), per_slot))
    knot = first // step * step
    right = _amplitude(world, link, channel, echo, knot / per_slot)
    while knot < first + len(samples):
        left, right = right, _amplitude(world, link, channel, echo, (knot + step) / per_slot)
        slope = (right - left) / step
        for at in range(max(knot, first), min(knot + step, first + len(samples))):
            out[at - first] = samples[at - first] * (left + slope * (at - knot))
        knot += step
