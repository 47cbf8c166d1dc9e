"""Tables of what a primary will do after a sensing window, given what it was doing then. Times are in samples.

What it is doing is a state that cannot be seen. Periodic traffic has one for each part of its cycle. Random traffic is
in a pause (state 0), or in a train on one of its channels (states 1 and up). The tables are counted from a schedule of
that traffic, so one method serves every kind.
"""

import math
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..core.compilation import inlined
from .schedule import Pattern, Schedule, new_schedule

PHASES = 512  # the states of periodic traffic; a power of 2
# The curves are functions of the time x since the window's start. They give the packets that have started by x, counted
# from one packet's length before the window; the time that the primary is on until x; and whether it is on at all.
STARTS, ON_TIME, MET = range(3)
_BEFORE, _AFTER = 32, 128  # the points of a curve before and after x = 0
POINTS = _BEFORE + _AFTER + 1

_WINDOWS = 1 << 16  # that are laid over the schedule
_TRAINS, _LONE_PACKETS = 512, 16_384
_LONGEST = 30  # slots: longer stays and pauses are cut to this, or few windows would come just before a train
_BLUR = 0.125  # of a phase's weight goes to each neighbour, as a window is placed only to the nearest one


class Forecast(NamedTuple):
    """Of one channel. A window is "lit" if it holds enough of a packet to read as one that is full of it does."""

    usual: Floats  # [state]: the share of the time
    lit: Floats  # [state]: the probability that a window is
    curves: NDArray[np.float32]  # [kind, point, unlit or lit, state]


@inlined
def point_at(x: float, packet: float, slot: float) -> float:
    """Returns where x lies among a curve's points. They reach a slot ahead, and crowd where the probes are."""
    if x <= 0:
        return max(_BEFORE * (1 + x / packet), 0.0)
    return _BEFORE + _AFTER * math.sqrt(min(x / slot, 1.0))


def _times_of_points(packet: int, slot: int) -> Floats:
    return np.concatenate([np.linspace(-packet, 0, _BEFORE + 1), slot * (np.arange(1, _AFTER + 1) / _AFTER) ** 2])


def states_of(pattern: Pattern) -> int:
    return PHASES if pattern.is_periodic else 1 + pattern.hops


@lru_cache(maxsize=128)
def forecast_of(pattern: Pattern, hop: int, packet: int, slot: int, window: int, lit_by: tuple[float, ...]) -> Forecast:
    """Returns the forecast for channel number `hop` of a primary whose packets really last `packet`.

    `lit_by` is the probability that a window is lit, as the share of it that a packet covers goes from 0 to 1.
    """
    model = _shortened(pattern, slot)
    schedule = new_schedule(model, _TRAINS if model.packets > 1 else _LONE_PACKETS, np.random.default_rng(0))
    windows = (np.arange(_WINDOWS) + 0.5) * schedule.cycle / _WINDOWS
    states, size = _states_at(model, schedule, windows), states_of(pattern)
    own = schedule.starts[schedule.hops == hop]
    starts = (own + schedule.cycle * np.arange(-1, 2 + slot // schedule.cycle)[:, None]).ravel()
    starts = np.append(starts, np.inf)
    first = np.searchsorted(starts, windows - packet, "right")  # the first packet that has not ended by then

    covered = sum(
        np.clip(np.minimum(lead + packet, window) - np.maximum(lead, 0), 0, None)
        for lead in (starts.take(first + later, mode="clip") - windows for later in range(2 + window // packet))
    )
    lit = np.interp(covered / window, np.linspace(0, 1, len(lit_by)), lit_by)
    weights = 1 - lit, lit
    times, sums = _times_of_points(packet, slot), np.zeros((3, POINTS, 2, size))
    for later in count():
        leads = starts.take(first + later, mode="clip") - windows
        if not (is_near := leads <= slot).any():
            break
        cells = np.searchsorted(times, leads[is_near]) * size + states[is_near]
        for is_lit, weight in enumerate(weights):
            found = np.bincount(cells, weight[is_near], POINTS * size).reshape(POINTS, size).cumsum(axis=0)
            sums[STARTS, :, is_lit] += found
            sums[MET, :, is_lit] += found * (later == 0)
    sums[ON_TIME] = _on_time(sums[STARTS], times, packet)
    totals = np.stack([np.bincount(states, weight, size) for weight in weights]).astype(float)

    if pattern.is_periodic:
        sums, totals = _blurred(sums), _blurred(totals)
        usual = np.full(size, 1 / size)
    else:
        sums[..., 0] *= max(model.pause, 1) / max(pattern.pause, 1)
        in_train = pattern.stay / (pattern.stay + pattern.pause)
        usual = np.array([1 - in_train, *[in_train / pattern.hops] * pattern.hops])
    curves = (sums / np.maximum(totals, 1e-9)).astype(np.float32)
    return Forecast(usual, totals[1] / np.maximum(totals.sum(axis=0), 1e-9), curves)


def _shortened(pattern: Pattern, slot: int) -> Pattern:
    if pattern.is_periodic:
        return pattern
    most_packets = max(_LONGEST * slot / (pattern.packet + pattern.gap), _LONGEST)
    return pattern._replace(packets=min(pattern.packets, most_packets), pause=min(pattern.pause, _LONGEST * slot))


def _states_at(pattern: Pattern, schedule: Schedule, times: Floats) -> Ints:
    if pattern.is_periodic:
        return (times * PHASES / schedule.cycle).astype(np.int64)
    trains = np.searchsorted(schedule.train_starts, times, "right") - 1
    hops = schedule.hops[np.searchsorted(schedule.starts, schedule.train_starts[trains])]
    return np.where(times < schedule.train_ends[trains], 1 + hops, 0)


def _on_time(starts: Floats, times: Floats, packet: int) -> Floats:
    """A packet is on at x if it has started by then, and had not a packet's length before."""
    places = np.interp(times - packet, times, np.arange(POINTS))
    below = np.minimum(places.astype(int), POINTS - 2)
    on = starts - (starts[below] + (places - below)[:, None, None] * (starts[below + 1] - starts[below]))
    steps = np.diff(np.maximum(times, 0))[:, None, None] * (on[1:] + on[:-1]) / 2
    return np.concatenate([np.zeros_like(on[:1]), steps.cumsum(axis=0)])


def _blurred(sums: Floats) -> Floats:
    return (1 - 2 * _BLUR) * sums + _BLUR * (np.roll(sums, 1, axis=-1) + np.roll(sums, -1, axis=-1))
