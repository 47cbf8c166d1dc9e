"""The truth of a simulation: primaries and fading as functions of the seed and the time. No controller sees it."""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import draws
from ..core.arrays import Flags, Floats, Ints
from ..core.compilation import kernel
from ..core.draws import exponential, stream_key, uniform
from ..core.fading import Fading, gain_at, log_quantiles, mean_gain
from ..sensing.signals import Signal
from .activity import Activity, new_activity, with_free_channel
from .doppler import scattered_at
from .fades import Fades, amplitude_at, new_fades

if TYPE_CHECKING:
    from .primary_links import PrimaryLinks

_BY_RANK = -1.0  # the steady share of a law that is not a steady ray plus scattered ones


class World(NamedTuple):
    """The primaries and the gains of a run. A link is one transmitter's paths to its receiver and to the primary."""

    activity: Activity
    primary_snr: Floats  # [channel]
    noiselike: bool  # the primary's signal; otherwise its envelope is constant
    primary_bandwidth: float  # the share of a channel that it fills; with less than 1, it is noise-like
    quantiles: Floats  # [law, :]
    mean_gain: Floats  # [law]
    steady_share: Floats  # [law]: the share of its power that comes by a ray that does not fade
    law_of: Ints  # [link, channel]
    link_gain: Floats  # [link]: scales the fading
    primary_gain: Floats  # [link, channel]
    primary_fades: bool  # by Rayleigh's law
    fading_memory: Floats  # [channel]
    doppler: Floats  # [channel]: the largest shift, in cycles a slot; 0 where a gain holds for a slot
    fades: Fades
    fades_to_primary: Fades
    seed: int
    gain_keys: Ints  # [link, channel]
    primary_gain_keys: Ints  # [link, channel]
    primaries: "PrimaryLinks | None" = None  # those that are links of their own


def new_world(
    seed: int,
    availability: Sequence[float],
    fading: Sequence[Fading],
    link_gain: Sequence[float],
    primary_gain: ArrayLike,
    primary_fades: bool,
    *,
    fading_is_by_link: bool = False,
    fading_memory: ArrayLike = 0.0,
    doppler: ArrayLike = 0.0,
    primary_snr: ArrayLike = 0.0,
    noiselike: bool = False,
    primary_bandwidth: float = 1.0,
    busy_slots: ArrayLike = 0.0,
    slotted: bool = True,
    changes: Sequence[tuple[int, Sequence[float]]] = (),
    scripts: Mapping[int, Flags] | None = None,
) -> World:
    """Makes the world of a seed. `fading` has a law for each channel, or for each link if `fading_is_by_link`.

    `doppler` is in cycles a slot. The last four arguments are those of `new_activity`.
    """
    shape = len(link_gain), len(availability)

    def spread(values: ArrayLike, over: tuple[int, ...]) -> Floats:
        return np.array(np.broadcast_to(values, over), float, order="C")

    laws = {law: index for index, law in enumerate(dict.fromkeys(fading))}
    law_of = np.reshape([laws[law] for law in fading], (-1, 1) if fading_is_by_link else -1)
    return World(
        new_activity(seed, availability, busy_slots, slotted, changes, scripts),
        spread(primary_snr, shape[1:]),
        noiselike or primary_bandwidth < 1,
        float(primary_bandwidth),
        np.stack([log_quantiles(law) for law in laws]),
        np.array([mean_gain(law) for law in laws], float),
        np.array([_steady_share(law) for law in laws]),
        spread(law_of, shape).astype(np.int64),
        np.array(link_gain, float),
        spread(primary_gain, shape),
        primary_fades,
        spread(fading_memory, shape[1:]),
        spread(doppler, shape[1:]),
        new_fades(fading_memory, *shape),
        new_fades(fading_memory, *shape),
        seed,
        _keys(seed, draws.GAIN, shape),
        _keys(seed, draws.PRIMARY_GAIN, shape),
    )


def modelled_signal(world: World) -> Signal:
    return Signal("noiselike" if world.noiselike else "constant", world.primary_bandwidth)


def _steady_share(fading: Fading) -> float:
    k_factor = fading.k_factor or 0.0
    return {"rayleigh": 0.0, "rician": k_factor / (k_factor + 1), "none": 1.0}.get(fading.law, _BY_RANK)


def _keys(seed: int, stream: int, shape: tuple[int, int]) -> Ints:
    return np.array([stream_key(seed, stream, *index) for index in np.ndindex(shape)]).reshape(shape)


def with_master_and_beacon(world: World, has_beacon: bool) -> World:
    """Adds a link for the node that the others send to, with the weakest of their gains.

    With a beacon, it also adds a channel that is never busy, and that fades as the last one does.
    """
    more, weakest = int(has_beacon), world.link_gain.argmin()
    shape, memory = (len(world.link_gain) + 1, len(world.primary_snr) + more), world.fading_memory
    memory = np.pad(memory, (0, more), "edge")
    return world._replace(
        activity=with_free_channel(world.activity, world.seed) if has_beacon else world.activity,
        primary_snr=np.pad(world.primary_snr, (0, more)),
        law_of=np.pad(np.vstack([world.law_of, world.law_of[weakest]]), ((0, 0), (0, more)), "edge"),
        link_gain=np.append(world.link_gain, world.link_gain[weakest]),
        primary_gain=np.pad(world.primary_gain, ((0, 1), (0, more)), "maximum"),
        fading_memory=memory,
        doppler=np.pad(world.doppler, (0, more), "edge"),
        fades=new_fades(memory, *shape),
        fades_to_primary=new_fades(memory, *shape),
        gain_keys=_keys(world.seed, draws.GAIN, shape),
        primary_gain_keys=_keys(world.seed, draws.PRIMARY_GAIN, shape),
    )


@kernel
def _power(amplitude: complex) -> float:
    return amplitude.real**2 + amplitude.imag**2


@kernel
def moving_amplitude(world: World, link: int, channel: int, time: float) -> complex:
    """Returns a link's complex amplitude at `time`, in slots, on a channel that has Doppler.

    A Rician path is a steady ray plus scattered ones. A law with no such form takes the phase of a Rayleigh path, and
    the gain of the same quantile.
    """
    key, law = world.gain_keys[link, channel], world.law_of[link, channel]
    scattered, steady = scattered_at(key, world.doppler[channel] * time), world.steady_share[law]
    if steady == _BY_RANK:
        gain = gain_at(world.quantiles[law], -math.expm1(-_power(scattered)))
        return cmath.rect(math.sqrt(world.link_gain[link] * gain), cmath.phase(scattered))
    ray = cmath.rect(math.sqrt(steady), 2 * math.pi * uniform(draws.bits(key, 0), 0))
    return math.sqrt(world.link_gain[link] * world.mean_gain[law]) * (ray + math.sqrt(1 - steady) * scattered)


@kernel
def direct_gain(world: World, link: int, channel: int, slot: int) -> float:
    """Returns gamma, which with Doppler is the gain in the middle of the slot.

    With memory, the gain has the same quantile in its own law as the Rayleigh amplitude has.
    """
    if world.doppler[channel]:
        return _power(moving_amplitude(world, link, channel, slot + 0.5))
    key = world.gain_keys[link, channel]
    if world.fading_memory[channel]:
        rank = -math.expm1(-_power(amplitude_at(world.fades, key, link, channel, slot)))
    else:
        rank = uniform(key, slot)
    return world.link_gain[link] * gain_at(world.quantiles[world.law_of[link, channel]], rank)


@kernel
def gain_to_primary(world: World, link: int, channel: int, slot: int) -> float:
    key, mean = world.primary_gain_keys[link, channel], world.primary_gain[link, channel]
    if not world.primary_fades:
        return mean
    if world.doppler[channel]:
        return mean * _power(scattered_at(key, world.doppler[channel] * (slot + 0.5)))
    if world.fading_memory[channel]:
        return mean * _power(amplitude_at(world.fades_to_primary, key, link, channel, slot))
    return mean * exponential(key, slot)


@kernel
def phase_of(world: World, link: int, channel: int, slot: int, to_primary: bool) -> float:
    if world.doppler[channel] and to_primary:
        return cmath.phase(scattered_at(world.primary_gain_keys[link, channel], world.doppler[channel] * (slot + 0.5)))
    if world.doppler[channel]:
        return cmath.phase(moving_amplitude(world, link, channel, slot + 0.5))
    if world.fading_memory[channel]:
        fades = world.fades_to_primary if to_primary else world.fades
        keys = world.primary_gain_keys if to_primary else world.gain_keys
        return cmath.phase(amplitude_at(fades, keys[link, channel], link, channel, slot))
    path = link + to_primary * len(world.link_gain)
    return 2 * math.pi * uniform(stream_key(world.seed, draws.PHASE, path, channel), slot)
