"""The truth of a simulation: primaries and fading as functions of (seed, slot). Controllers never see it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import draws
from ..core.arrays import Flags, Floats, Ints
from ..core.compilation import kernel
from ..core.draws import exponential, stream_key, uniform
from ..hopping.fading import Fading, gain_at, log_quantiles


class World(NamedTuple):
    """A link is one secondary transmitter's path, to its receiver and to the primary's."""

    era_starts: Ints  # [era]: the slot from which each row of `availability` holds
    availability: Floats  # [era, channel]
    renewal: Floats  # [era, channel]: the probability that a primary's state is drawn anew in a slot
    script: Flags  # [channel, slot]: recorded activity, which repeats
    script_slots: Ints  # [channel]: 0 where the activity is random
    primary_snr: Floats  # [channel]
    noiselike: bool  # the primary's signal; otherwise its envelope is constant
    quantiles: Floats  # [channel, :]
    link_gain: Floats  # [link]: scales the channel's fading
    primary_gain: Floats  # [link, channel]
    primary_fades: bool
    seed: int
    occupancy_keys: Ints  # [channel]
    gain_keys: Ints  # [link, channel]
    primary_gain_keys: Ints  # [link, channel]


def new_world(
    seed: int,
    availability: Sequence[float],
    fading: Sequence[Fading],
    link_gain: Sequence[float],
    primary_gain: ArrayLike,
    primary_fades: bool,
    *,
    primary_snr: ArrayLike = 0.0,
    noiselike: bool = False,
    busy_slots: ArrayLike = 0.0,
    changes: Sequence[tuple[int, Sequence[float]]] = (),
) -> World:
    """`busy_slots` is a primary's mean stay, where that is longer than independent slots give.

    `changes` lists (slot, availability from then on), in order.
    """
    shape = len(link_gain), len(availability)

    def spread(values: ArrayLike, over: tuple[int, ...]) -> Floats:
        return np.array(np.broadcast_to(values, over), float, order="C")

    eras = np.array([availability, *(later for _, later in changes)], float)
    return World(
        np.array([0, *(slot for slot, _ in changes)], np.int64),
        eras,
        1 / np.maximum(eras * busy_slots, 1),
        np.zeros((shape[1], 1), np.bool_),
        np.zeros(shape[1], np.int64),
        spread(primary_snr, shape[1:]),
        noiselike,
        np.stack([log_quantiles(law) for law in fading]),
        np.array(link_gain, float),
        spread(primary_gain, shape),
        primary_fades,
        seed,
        _keys(seed, draws.OCCUPANCY, shape)[0],
        _keys(seed, draws.GAIN, shape),
        _keys(seed, draws.PRIMARY_GAIN, shape),
    )


def _keys(seed: int, stream: int, shape: tuple[int, int]) -> Ints:
    return np.array([stream_key(seed, stream, *index) for index in np.ndindex(shape)]).reshape(shape)


def with_master_and_beacon(world: World, has_beacon: bool) -> World:
    """One more link, for the node that the others send to, with the weakest of their gains.

    With a beacon, also one more channel, which is never busy and fades as the last does.
    """
    more = int(has_beacon)
    shape = len(world.link_gain) + 1, len(world.primary_snr) + more
    return world._replace(
        availability=np.pad(world.availability, ((0, 0), (0, more)), constant_values=1.0),
        renewal=np.pad(world.renewal, ((0, 0), (0, more)), constant_values=1.0),
        script=np.pad(world.script, ((0, more), (0, 0))),
        script_slots=np.pad(world.script_slots, (0, more)),
        primary_snr=np.pad(world.primary_snr, (0, more)),
        quantiles=np.pad(world.quantiles, ((0, more), (0, 0)), "edge"),
        link_gain=np.append(world.link_gain, world.link_gain.min()),
        primary_gain=np.pad(world.primary_gain, ((0, 1), (0, more)), "maximum"),
        occupancy_keys=_keys(world.seed, draws.OCCUPANCY, shape)[0],
        gain_keys=_keys(world.seed, draws.GAIN, shape),
        primary_gain_keys=_keys(world.seed, draws.PRIMARY_GAIN, shape),
    )


@kernel
def is_busy(world: World, channel: int, slot: int) -> bool:
    """A two-state Markov chain, read by looking back to the slot in which its state was last drawn."""
    if world.script_slots[channel]:
        return world.script[channel, slot % world.script_slots[channel]]
    era = len(world.era_starts) - 1
    while era and slot < world.era_starts[era]:
        era -= 1
    renewal = world.renewal[era, channel]
    while True:
        draw = uniform(world.occupancy_keys[channel], slot)
        if slot <= world.era_starts[era]:
            return draw >= world.availability[era, channel]
        if draw < renewal:
            return draw >= renewal * world.availability[era, channel]
        slot -= 1


@kernel
def direct_gain(world: World, link: int, channel: int, slot: int) -> float:
    return world.link_gain[link] * gain_at(world.quantiles[channel], uniform(world.gain_keys[link, channel], slot))


@kernel
def gain_to_primary(world: World, link: int, channel: int, slot: int) -> float:
    fade = exponential(world.primary_gain_keys[link, channel], slot) if world.primary_fades else 1.0
    return world.primary_gain[link, channel] * fade
