"""When each channel's primary is on: a two-state Markov process, as a function of the seed and the time.

Its state is drawn anew at random moments (renewals), so it can be read at any time by looking back to the last one.
A slotted primary is renewed only at the start of a slot, and an unslotted one at the events of a Poisson process.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import draws
from ..core.arrays import Flags, Floats, Ints
from ..core.compilation import kernel
from ..core.draws import exponential, stream_key, uniform
from ..hopping.solver.exposure import renewal_rates

_SLOT, _BUSY = range(2)


class Activity(NamedTuple):
    """The primaries of all channels. An era is a run of slots in which the availabilities do not change."""

    era_starts: Ints  # [era]: the slot from which each row of `availability` holds
    availability: Floats  # [era, channel]
    renewal: Floats  # [era, channel]: renewals in a slot, on average
    slotted: bool
    script: Flags  # [channel, slot]: recorded activity, which repeats
    script_slots: Ints  # [channel]: 0 where the activity is random
    keys: Ints  # [channel]
    last_read: Ints  # [channel, slot or busy]: where looking back can stop. Kernels hold the GIL, so threads share it.


def new_activity(
    seed: int,
    availability: Sequence[float],
    busy_slots: ArrayLike = 0.0,
    slotted: bool = True,
    changes: Sequence[tuple[int, Sequence[float]]] = (),
    scripts: Mapping[int, Flags] | None = None,
) -> Activity:
    """Makes the primaries for a seed. `busy_slots` is their mean stay, and 0 makes the slots independent.

    `changes` lists (slot, availability from then on), in order. `scripts` has the busy slots of recorded channels.
    """
    eras, count = np.array([availability, *(later for _, later in changes)], float), len(availability)
    script = np.zeros((count, max(map(len, (scripts or {}).values()), default=1)), np.bool_)
    script_slots = np.zeros(count, np.int64)
    for channel, busy in (scripts or {}).items():
        script[channel, : len(busy)], script_slots[channel] = busy, len(busy)
    return Activity(
        np.array([0, *(slot for slot, _ in changes)], np.int64),
        eras,
        1 / np.maximum(eras * busy_slots, 1) if slotted else renewal_rates(eras, busy_slots),
        slotted,
        script,
        script_slots,
        *_fresh(seed, count),
    )


def with_free_channel(activity: Activity, seed: int) -> Activity:
    keys, last_read = _fresh(seed, len(activity.keys) + 1)
    return activity._replace(
        availability=np.pad(activity.availability, ((0, 0), (0, 1)), constant_values=1.0),
        renewal=np.pad(activity.renewal, ((0, 0), (0, 1)), constant_values=1.0),
        script=np.pad(activity.script, ((0, 1), (0, 0))),
        script_slots=np.pad(activity.script_slots, (0, 1)),
        keys=keys,
        last_read=last_read,
    )


def _fresh(seed: int, count: int) -> tuple[Ints, Ints]:
    keys = np.array([stream_key(seed, draws.OCCUPANCY, 0, channel) for channel in range(count)])
    return keys, np.full((count, 2), -1, np.int64)


@kernel
def _era_of(activity: Activity, slot: int) -> int:
    era = len(activity.era_starts) - 1
    while era and slot < activity.era_starts[era]:
        era -= 1
    return era


@kernel
def _renewals(activity: Activity, era: int, channel: int, slot: int, time: float) -> tuple[int, float]:
    """Returns an unslotted primary's state as last drawn in this slot by `time` (or -1), and when it is drawn next."""
    key, renewal = draws.bits(activity.keys[channel], slot), activity.renewal[era, channel]
    count, drawn_at = 0, exponential(key, 0) / renewal
    while drawn_at <= time:
        count += 2
        drawn_at += exponential(key, count) / renewal
    return (int(uniform(key, count - 1) >= activity.availability[era, channel]) if count else -1), drawn_at


@kernel
def _busy_at_start(activity: Activity, era: int, channel: int, slot: int) -> bool:
    key, renewal, free = activity.keys[channel], activity.renewal[era, channel], activity.availability[era, channel]
    last_read, earlier, busy = activity.last_read[channel], slot, -1
    while busy < 0:
        if earlier <= activity.era_starts[era]:
            busy = int(uniform(key, earlier) >= free)
        elif earlier == last_read[_SLOT]:
            busy = last_read[_BUSY]
        elif not activity.slotted:
            busy = _renewals(activity, era, channel, earlier - 1, 1.0)[0]
        elif uniform(key, earlier) < renewal:
            busy = int(uniform(key, earlier) >= renewal * free)
        earlier -= 1
    last_read[_SLOT], last_read[_BUSY] = slot, busy
    return busy == 1


@kernel
def state_at(activity: Activity, channel: int, slot: int, time: float) -> tuple[bool, float]:
    """Returns whether the primary is on at `time`, a share of the slot, and until when that is sure to hold."""
    if activity.script_slots[channel]:
        return activity.script[channel, slot % activity.script_slots[channel]], 1.0
    era = _era_of(activity, slot)
    busy, until = (-1, 1.0) if activity.slotted else _renewals(activity, era, channel, slot, time)
    return _busy_at_start(activity, era, channel, slot) if busy < 0 else busy == 1, min(until, 1.0)


@kernel
def is_busy(activity: Activity, channel: int, slot: int, time: float) -> bool:
    return state_at(activity, channel, slot, time)[0]


@kernel
def busy_share(activity: Activity, channel: int, slot: int, start: float, end: float) -> float:
    """Returns the share of the time from `start` to `end` in which the primary is on. Both are shares of the slot."""
    time, on = start, 0.0
    while time < end:
        busy, until = state_at(activity, channel, slot, time)
        on += busy * (min(until, end) - time)
        time = until
    return on / (end - start) if on else 0.0


def stays_in(
    activity: Activity, channel: int, slot: int, samples: int, first: int = 0, end: int | None = None
) -> list[tuple[int, int]]:
    """Returns the first sample and the end of each stretch in which the primary is on, in a slot of `samples`.

    It looks only from sample `first` to `end`, as a slot may hold very many stays.
    """
    stays, time, end = [], first / samples, samples if end is None else end
    while first < end:
        busy, time = state_at(activity, channel, slot, time)
        stop = min(math.ceil(time * samples), end)
        if busy and first < stop:
            stays.append((first, stop))
        first = stop
    return stays
