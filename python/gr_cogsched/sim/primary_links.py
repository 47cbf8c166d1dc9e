"""The truth about the primaries that are links of their own: their packets, their paths, and a model of their losses.

Times are in samples from the start of slot 0. A primary's packets are numbered for ever, in both directions.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core import draws
from ..core.arrays import Floats, Ints, Records, Samples
from ..core.compilation import inlined, inner, kernel
from ..core.timing import Timing
from ..metrics.primary_loss import LOST, LOST_ALONE, SENT, batch_of, new_counts, primary_keys
from ..metrics.results.common import PrimaryKeys
from ..primaries.belief import NO_PRIMARY
from ..primaries.phy import PACKETS, Tolerance, interference_of, payload_hazard, preamble_hazard, tolerance_of
from ..primaries.planning import pattern_at
from ..primaries.primary import Primary, channels_of, profile_at
from ..primaries.schedule import new_schedule, trains_in_a_run
from ..sensing.signals import Signal
from .activity import busy_share
from .fades import Fades
from .world import World, direct_gain, new_world

_LINK = np.dtype(
    [
        *((name, "i8") for name in ("first", "count")),  # its part of `starts`
        *((name, "i8") for name in ("cycle", "offset", "packet")),  # in samples
        ("is_noiselike", "i8"),
        ("bandwidth", "f8"),
        ("key", "i8"),  # of the draws that decide its losses
        ("judged", "i8"),  # the number of the next packet to count
        *((name, "f8") for name in Tolerance._fields),
    ]
)
_PAYLOAD_HAZARD, _PREAMBLE_INR = range(2)
_OPEN_SLOTS = 3  # bursts are told of out of order by less than this


class Paths(NamedTuple):
    """The fields of a World that `direct_gain` reads. With all of them, the engines compile slowly."""

    quantiles: Floats
    mean_gain: Floats
    steady_share: Floats
    law_of: Ints
    link_gain: Floats
    fading_memory: Floats
    doppler: Floats
    fades: Fades
    gain_keys: Ints


class PrimaryLinks(NamedTuple):
    primary_of: Ints  # [channel], or NO_PRIMARY
    links: Records  # [primary]
    starts: Ints  # of the packets in each primary's cycle
    channels: Ints  # of those packets
    paths: Paths  # its links are each primary's own, then those to each node, and then those from each
    nodes: int
    slot_samples: int
    exposed: Floats  # [primary, packet in a ring, what]: of the packets that are not yet counted
    counts: Floats  # as in `metrics/primary_loss.py`
    run_samples: Ints  # [1]: the length of the run that is counted; 0 if that is not known
    waveforms: Samples  # [primary, packet, sample]; silent until `blocks/primary/reception.py` fills them


def with_primaries(world: World, primaries: Sequence[Primary], timing: Timing, link: str | None) -> World:
    """Returns the world with these primaries in place of their channels' modelled ones.

    They must be complete, as `for_nodes` leaves them. `link` is ours, or None if no losses are to be modelled.
    """
    if not primaries:
        return world
    primary_of, links = np.full(len(world.primary_snr), NO_PRIMARY), np.zeros(len(primaries), _LINK)
    starts: list[Ints] = []
    channels, to_primary = [], world.primary_gain.copy()
    for index, (primary, record) in enumerate(zip(primaries, links, strict=True)):
        random = np.random.default_rng(draws.stream_key(world.seed, draws.PRIMARY_TRAFFIC, index, 0))
        pattern, profile = pattern_at(primary, timing.sample_rate), profile_at(primary, timing.sample_rate)
        schedule, own = new_schedule(pattern, trains_in_a_run(pattern), random), list(channels_of(primary))
        record["first"], record["count"] = sum(map(len, starts)), len(schedule.starts)
        record["cycle"], record["offset"] = schedule.cycle, random.integers(schedule.cycle)
        record["packet"], record["key"] = profile.samples, random.integers(draws.MAX_SEED)
        record["is_noiselike"], record["bandwidth"] = profile.signal == "noiselike", profile.bandwidth
        if link is not None:
            for name, value in tolerance_of(primary.phy, profile, interference_of(link, timing))._asdict().items():
                record[name] = value
        starts.append(schedule.starts)
        channels.append(np.array(own)[schedule.hops])
        primary_of[own] = index
        to_primary[:, own] = np.ravel(primary.interference_gain or 0.0)[: len(to_primary), None]

    nodes = np.size(primaries[0].heard)
    ring = 2 * _OPEN_SLOTS * timing.slot_samples // int(links["packet"].min()) + 8
    found = PrimaryLinks(
        primary_of,
        links,
        np.concatenate(starts),
        np.concatenate(channels),
        _paths(world, primaries, nodes),
        nodes,
        timing.slot_samples,
        np.zeros((len(primaries), ring, 2)),
        new_counts(len(primaries)),
        np.zeros(1, np.int64),
        np.zeros((len(primaries), PACKETS, links["packet"].max()), np.complex64),
    )
    links["judged"] = [first_starting(found, index, 0) for index in range(len(links))]
    activity = world.activity._replace(
        availability=np.where(primary_of == NO_PRIMARY, world.activity.availability, 1.0)
    )
    return world._replace(activity=activity, primary_gain=to_primary, primaries=found)


def _paths(world: World, primaries: Sequence[Primary], nodes: int) -> Paths:
    """The paths fade as quickly as our own do."""
    laws = [law for primary in primaries for law in (primary.own_fading, *[primary.fading] * 2 * nodes)]
    gains = np.concatenate(
        [[each.snr, *np.ravel(each.heard), *np.ravel(each.interference_gain or 0)] for each in primaries]
    )
    whole = new_world(
        draws.stream_key(world.seed, draws.PRIMARY_PATHS, 0, 0),
        [1.0] * len(world.primary_snr),
        laws,
        gains.tolist(),
        0.0,
        False,
        fading_is_by_link=True,
        fading_memory=world.fading_memory,
        doppler=world.doppler,
    )
    return Paths(*(getattr(whole, name) for name in Paths._fields))


def signal_of_link(link: np.void) -> Signal:
    return Signal("noiselike" if link["is_noiselike"] else "constant", float(link["bandwidth"]))


def count_run(world: World, slots: int) -> None:
    """Says how long the run is whose packets are to be counted."""
    if world.primaries is not None:
        world.primaries.run_samples[0] = slots * world.primaries.slot_samples


@inlined
def primary_on(links: PrimaryLinks | None, channel: int) -> int:
    if links is None:
        return NO_PRIMARY
    return links.primary_of[channel] if 0 <= channel < len(links.primary_of) else NO_PRIMARY


@inlined
def packet_at(links: PrimaryLinks, index: int, number: int) -> tuple[int, int]:
    """Returns the start and the channel of a primary's packet."""
    link = links.links[index]
    place = link["first"] + number % link["count"]
    return number // link["count"] * link["cycle"] + links.starts[place] - link["offset"], links.channels[place]


@kernel
def first_starting(links: PrimaryLinks, index: int, time: int) -> int:
    """Returns the number of the first packet that starts at `time` or later."""
    link = links.links[index]
    cycles, within = divmod(time + link["offset"], link["cycle"])
    low, high = 0, link["count"]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if links.starts[link["first"] + middle] < within else (low, middle)
    return cycles * link["count"] + low


@inner
def _path(links: PrimaryLinks, index: int, path: int, channel: int, time: int) -> tuple[Paths, int, int, int]:
    return links.paths, index * (2 * links.nodes + 1) + path, channel, time // links.slot_samples


@kernel
def own_snr(links: PrimaryLinks, index: int, channel: int, start: int) -> float:
    """A gain holds for the whole of a packet or a burst, as it was in the slot of its start."""
    return direct_gain(*_path(links, index, 0, channel, start))


@kernel
def heard_snr(links: PrimaryLinks, index: int, node: int, channel: int, start: int) -> float:
    """A radio beyond those that the primary has values for hears it as the last of them does."""
    return direct_gain(*_path(links, index, 1 + min(node, links.nodes - 1), channel, start))


@kernel
def gain_to_receiver(links: PrimaryLinks, index: int, node: int, channel: int, start: int) -> float:
    return direct_gain(*_path(links, index, 1 + links.nodes + min(node, links.nodes - 1), channel, start))


@kernel
def phasor(links: PrimaryLinks, index: int, path: int, channel: int, start: int) -> complex:
    """Returns a phase for the samples of one of those paths. Any `path` number has its own."""
    paths, link, _, slot = _path(links, index, path % (2 * links.nodes + 1), channel, start)
    return cmath.rect(1.0, 2 * math.pi * draws.uniform(draws.bits(paths.gain_keys[link, channel], 1), slot))


@kernel
def on_air(links: PrimaryLinks, channel: int, node: int, start: int, end: int) -> tuple[float, float]:
    """Returns the share of this stretch in which the channel's primary is on, and its mean SNR at `node` over all."""
    index, on, energy = links.primary_of[channel], 0, 0.0
    length = links.links[index]["packet"]
    for number in range(first_starting(links, index, start - length + 1), first_starting(links, index, end)):
        time, own = packet_at(links, index, number)
        if own == channel:
            samples = min(time + length, end) - max(time, start)
            on, energy = on + samples, energy + samples * heard_snr(links, index, node, channel, time)
    return on / max(end - start, 1), energy / max(end - start, 1)


@inner
def in_slot(links: PrimaryLinks, slot: int, start: float, end: float) -> tuple[int, int]:
    """Returns the times of two shares of a slot."""
    return round((slot + start) * links.slot_samples), round((slot + end) * links.slot_samples)


@inlined
def primary_share(links: PrimaryLinks | None, world: World, channel: int, slot: int, start: float, end: float) -> float:
    """Does what `activity.busy_share` does, for a primary of either kind. `links` are the world's."""
    if links is not None:  # noqa: SIM102 (Numba drops the branch only for a plain test of None)
        if primary_on(links, channel) != NO_PRIMARY:
            first, last = in_slot(links, slot, start, end)
            return on_air(links, channel, 0, first, last)[0]
    return busy_share(world.activity, channel, slot, start, end)


@inner
def expose_in_slot(
    links: PrimaryLinks | None, channel: int, node: int, slot: int, start: float, end: float, power: float
) -> None:
    if links is not None:
        first, last = in_slot(links, slot, start, end)
        expose(links, channel, node, first, last, power)


@inner
def _tolerance(link: np.void) -> Tolerance:
    return Tolerance(
        link["preamble_level"],
        link["preamble_scale"],
        link["sample_level"],
        link["sample_scale"],
        link["noise_weight"],
        link["preamble"],
        link["preamble_shape"],
    )


@kernel
def expose(links: PrimaryLinks, channel: int, node: int, start: int, end: int, power: float) -> None:
    """Adds a burst's hazard to each packet that it overlaps, by the SINR at the primary's receiver."""
    index = primary_on(links, channel)
    if index == NO_PRIMARY or not power > 0:
        return
    judge_until(links, start - _OPEN_SLOTS * links.slot_samples)
    link, inr = links.links[index], power * gain_to_receiver(links, index, node, channel, start)
    tolerance, length = _tolerance(link), link["packet"]
    earliest = max(first_starting(links, index, start - length + 1), link["judged"])
    for number in range(earliest, first_starting(links, index, end)):
        time, own = packet_at(links, index, number)
        if own == channel:
            first, snr = max(time, start), own_snr(links, index, channel, time)
            samples, exposed = min(time + length, end) - first, links.exposed[index, number % links.exposed.shape[1]]
            alone = payload_hazard(tolerance, snr, 0.0, length) * samples / length
            exposed[_PAYLOAD_HAZARD] += max(payload_hazard(tolerance, snr, inr, samples) - alone, 0.0)
            exposed[_PREAMBLE_INR] += inr * max(min(time + tolerance.preamble, end) - first, 0) / tolerance.preamble


@kernel
def judge_until(links: PrimaryLinks, time: int) -> None:
    """Counts the run's packets that have ended by `time`. One draw decides a packet's fate with us and without."""
    for index in range(len(links.links)):
        link = links.links[index]
        tolerance, end = _tolerance(link), min(time, links.run_samples[0])
        for number in range(link["judged"], first_starting(links, index, end - link["packet"] + 1)):
            start, channel = packet_at(links, index, number)
            snr, exposed = own_snr(links, index, channel, start), links.exposed[index, number % links.exposed.shape[1]]
            payload = payload_hazard(tolerance, snr, 0.0, link["packet"])
            with_us = payload + exposed[_PAYLOAD_HAZARD] + preamble_hazard(tolerance, snr, exposed[_PREAMBLE_INR])
            bears = draws.exponential(link["key"], number)
            counts = links.counts[index, batch_of(start, links.run_samples[0])]
            counts[SENT] += 1
            counts[LOST] += with_us > bears
            counts[LOST_ALONE] += payload + preamble_hazard(tolerance, snr, 0.0) > bears
            exposed[_PAYLOAD_HAZARD] = exposed[_PREAMBLE_INR] = 0.0
            link["judged"] = number + 1


def decoded_keys(world: World | None, primaries: int) -> PrimaryKeys:
    """Returns what the real receivers have counted. On hardware there is no world, and the figures are None."""
    if world is None or world.primaries is None:
        return primary_keys(new_counts(primaries) if primaries else None)
    return primary_keys(world.primaries.counts)


def modelled_counts(world: World, slots: int) -> Floats | None:
    """Ends a run of the fast engine after so many slots, and returns what its primaries have lost."""
    if world.primaries is None:
        return None
    judge_until(world.primaries, slots * world.primaries.slot_samples)
    return world.primaries.counts
