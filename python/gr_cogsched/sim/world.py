"""The truth of a simulation: primaries and fading as functions of (seed, slot). Controllers never see it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _draws
from .._arrays import Floats, Ints
from .._draws import exponential, stream_key, uniform
from .._jit import kernel
from ..hopping.fading import Fading, gain_at, log_quantiles


class World(NamedTuple):
    """A link is one secondary transmitter's path, to its receiver and to the primary's."""

    availability: Floats  # [channel]
    quantiles: Floats  # [channel, :]
    link_gain: Floats  # [link]: scales the channel's fading
    primary_gain: Floats  # [link, channel]
    primary_fades: bool
    occupancy_keys: Ints  # [channel]
    gain_keys: Ints  # [link, channel]
    primary_gain_keys: Ints  # [link, channel]


def new_world(
    seed: int,
    availability: Sequence[float],
    fading: Sequence[Fading],
    link_gain: Sequence[float],
    primary_gain: Floats,
    primary_fades: bool,
) -> World:
    shape = len(link_gain), len(availability)

    def keys(stream: int) -> Ints:
        return np.array([stream_key(seed, stream, *index) for index in np.ndindex(shape)]).reshape(shape)

    return World(
        np.array(availability, float),
        np.stack([log_quantiles(law) for law in fading]),
        np.array(link_gain, float),
        np.array(np.broadcast_to(primary_gain, shape), float, order="C"),
        primary_fades,
        keys(_draws.OCCUPANCY)[0],
        keys(_draws.GAIN),
        keys(_draws.PRIMARY_GAIN),
    )


@kernel
def is_busy(world: World, channel: int, slot: int) -> bool:
    return uniform(world.occupancy_keys[channel], slot) >= world.availability[channel]


@kernel
def direct_gain(world: World, link: int, channel: int, slot: int) -> float:
    return world.link_gain[link] * gain_at(world.quantiles[channel], uniform(world.gain_keys[link, channel], slot))


@kernel
def gain_to_primary(world: World, link: int, channel: int, slot: int) -> float:
    fade = exponential(world.primary_gain_keys[link, channel], slot) if world.primary_fades else 1.0
    return world.primary_gain[link, channel] * fade
