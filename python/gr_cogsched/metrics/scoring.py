"""How a burst and a packet count, for every engine and kind. An uplink also keeps the spread of its delays."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.compilation import inlined
from .tally import COLLISIONS, DELAY, DELIVERED, ENERGY, INTERFERENCE, NATS, PEAK_INTERFERENCE, PEAK_POWER

_EXACT = 256  # slots; longer delays share bins that are 1% wide
_RATIO = 1.01
_BINS = 2500


class Score(NamedTuple):
    delays: Ints  # [user, bin]
    outages: Ints  # [user]: bursts credited with more bits than the channel could carry


def new_score(users: int) -> Score:
    return Score(np.zeros((users, _BINS), np.int64), np.zeros(users, np.int64))


@inlined
def score_burst(
    sums: Floats, peaks: Floats, user: int, power: float, primary_gain: float, airtime: float, overlap: float
) -> None:
    """Counts a burst's energy and its interference.

    `airtime` is a share of the slot, and `overlap` the share of the burst in which a primary can be harmed.
    """
    sums[user, ENERGY] += power * airtime
    sums[user, INTERFERENCE] += power * primary_gain * airtime * overlap
    peaks[PEAK_POWER] = max(peaks[PEAK_POWER], power)
    peaks[PEAK_INTERFERENCE] = max(peaks[PEAK_INTERFERENCE], power * primary_gain if overlap else 0.0)


@inlined
def score_reception(sums: Floats, user: int, nats: float) -> None:
    """Counts a hopping link's burst as a delivered packet. `nats` are per channel use of the whole slot."""
    sums[user, NATS] += nats
    sums[user, DELIVERED] += 1


@inlined
def score_collision(sums: Floats, user: int, is_collision: bool) -> None:
    sums[user, COLLISIONS] += is_collision


@inlined
def score_packet(sums: Floats, delays: Ints, user: int, delay: int) -> None:
    sums[user, DELIVERED] += 1
    sums[user, DELAY] += delay
    place = delay if delay <= _EXACT else _EXACT + math.ceil(math.log(delay / _EXACT) / math.log(_RATIO))
    delays[user, min(place, _BINS - 1)] += 1


def percentile(counts: Ints, percent: float) -> int | None:
    """Returns the least delay that `percent` of the packets stayed within."""
    if not counts.any():
        return None
    place = int(np.searchsorted(np.cumsum(counts), percent * counts.sum() / 100))
    return place if place <= _EXACT else int(_EXACT * _RATIO ** (place - _EXACT))
