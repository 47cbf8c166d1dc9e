"""When a primary sends each packet, and on which channel. Times are in samples.

A schedule is a cycle of trains that repeats for ever, so any moment can be looked up in any order. Traffic with no
trains counts as trains of one packet, with its gaps as their pauses.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from .primary import Traffic

_LEAST_TRAINS, _LEAST_PACKETS, _MOST_PACKETS = 512, 1 << 17, 1 << 22  # in the cycle of random traffic


class Pattern(NamedTuple):
    """Traffic in samples. Under the exponential law, the last three are means."""

    is_periodic: bool
    hops: int  # the channels that it uses
    packet: float  # the time that a packet is given
    gap: float  # after each packet of a train
    packets: float  # in a train
    pause: float

    @property
    def stay(self) -> float:
        return self.packets * (self.packet + self.gap)

    @property
    def packet_rate(self) -> float:
        """Packets a sample, on all of its channels together."""
        return self.packets / (self.stay + self.pause)


class Schedule(NamedTuple):
    cycle: int
    starts: Ints  # [packet], rising
    hops: Ints  # [packet]: the place of its channel in the primary's list
    train_starts: Floats
    train_ends: Floats


def pattern_of(traffic: Traffic, hops: int, sample_rate: float, least_spacing: int) -> Pattern:
    """With no gap, packets follow each other at `least_spacing`, and not in the times that they were given."""
    is_periodic, gap = traffic.law == "periodic", (traffic.gap or 0.0) * sample_rate
    packet = round(traffic.packet * sample_rate) if gap else least_spacing
    if traffic.stay is None or traffic.pause is None:
        return Pattern(is_periodic, hops, packet, 0.0, 1, gap)
    packets, pause = max(traffic.stay * sample_rate / (packet + gap), 1.0), traffic.pause * sample_rate
    if is_periodic:  # the period stays as it was given
        packets, pause = round(packets), max(pause + (packets - round(packets)) * (packet + gap), 0.0)
    return Pattern(is_periodic, hops, packet, gap, packets, pause)


def trains_in_a_run(pattern: Pattern) -> int:
    """Returns enough trains that a run is not told apart from one whose traffic never repeats."""
    return int(max(min(max(_LEAST_TRAINS, _LEAST_PACKETS / pattern.packets), _MOST_PACKETS / pattern.packets), 1))


def new_schedule(pattern: Pattern, trains: int, random: np.random.Generator) -> Schedule:
    """Draws a cycle of about so many trains. Periodic traffic needs only one on each channel."""
    if pattern.is_periodic:
        hops = np.arange(pattern.hops)
        sizes, pauses = np.full(len(hops), int(pattern.packets)), np.full(len(hops), pattern.pause)
        gaps = np.full(sizes.sum(), pattern.gap)
    else:
        hops = random.permutation(math.ceil(trains / pattern.hops) * pattern.hops) % pattern.hops
        sizes = _geometric(pattern.packets, _evenly_exponential(len(hops), random))
        pauses = pattern.pause * _evenly_exponential(len(hops), random)
        gaps = pattern.gap * _evenly_exponential(int(sizes.sum()), random)
    lasts = np.cumsum(sizes) - 1
    spacings = pattern.packet + gaps
    spacings[lasts] += pauses
    ends = np.cumsum(spacings)
    starts = np.floor(ends - spacings + 1e-6).astype(np.int64)
    cycle = max(round(ends[-1]), int(starts[-1] + pattern.packet))
    return Schedule(
        cycle, starts, np.repeat(hops, sizes), starts[lasts - sizes + 1].astype(float), ends[lasts] - pauses
    )


def _evenly_exponential(count: int, random: np.random.Generator) -> Floats:
    """Returns the quantiles of an exponential law in a random order, so that a cycle has the right mean."""
    draws = -np.log1p(-(random.permutation(count) + 0.5) / count)
    return draws / draws.mean()


def _geometric(mean: float, exponentials: Floats) -> Ints:
    """Returns the packets of trains whose end is as likely after each packet."""
    scale = -1 / math.log1p(-1 / mean) if mean > 1 else 0.0
    return 1 + (scale * exponentials).astype(np.int64)
