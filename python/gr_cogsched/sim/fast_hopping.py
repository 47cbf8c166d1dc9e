"""The fast engine for hopping links: the hopper's walk, slot by slot, with exact gains and free probes."""

import math
from collections.abc import Callable

import numpy as np

from ..core import draws
from ..core.arrays import Floats, Ints
from ..core.compilation import kernel
from ..core.power import spend
from ..core.shannon import nats_at
from ..hopping import walk
from ..hopping.steering import Steering
from ..metrics.log import Log, log_burst
from ..metrics.scoring import score_burst, score_collision, score_reception
from ..metrics.tally import (
    FRAMES_MET,
    Tally,
    pieces,
)
from ..modem.planning import BITS, NO_MCS
from .world import World, direct_gain, gain_to_primary, is_busy

_PIECE = 20_000
_STILL_DECODED = 0.9  # of its power: the rate table's margin


def run_hopping(
    steering: Steering,
    world: World,
    likelihoods: Floats,
    avg_power: float,
    avg_slots: float,
    tally: Tally,
    progress: Callable[[int], bool | None],
) -> None:
    """`likelihoods[channel, busy, reading]` are the true ones. `avg_power` and `avg_slots` are Power Control's."""
    channels = range(len(likelihoods))
    keys = np.array([draws.stream_key(world.seed, draws.STATISTIC, 0, channel) for channel in channels])
    cumulative = np.cumsum(likelihoods, axis=2)
    buckets = np.zeros((len(world.link_gain), 2))
    buckets[:, 0] = depth = avg_power * avg_slots
    job = None
    for first, end in pieces(tally, _PIECE):
        while first < end:
            stop = end if steering.is_fixed else min(end, steering.due)
            _run(
                steering.rule,
                steering.progress,
                world,
                keys,
                cumulative,
                buckets,
                avg_power,
                depth,
                tally.batch(first),
                tally.peaks,
                tally.log,
                first,
                stop,
            )
            first = stop
            if stop == steering.due and not steering.is_fixed:
                if job is not None:
                    steering.adopt(job())
                job = steering.next_job()
        if progress(end):
            tally.cut(end)
            return


@kernel
def _run(
    rule: walk.Rule,
    state: walk.Progress,
    world: World,
    keys: Ints,
    cumulative: Floats,
    buckets: Floats,
    avg_power: float,
    depth: float,
    sums: Floats,
    peaks: Floats,
    log: Log,
    first: int,
    end: int,
) -> None:
    for slot in range(first, end):
        while not walk.slot_is_over(rule, state):
            step = state.walk[0]["step"]
            channel = walk.channel_at(rule, state, step)
            below = cumulative[channel, int(is_busy(world, channel, slot))]
            draw, reading, high = draws.uniform(keys[channel], slot), 0, len(below) - 1
            while reading < high:
                middle = (reading + high) // 2
                reading, high = (middle + 1, high) if below[middle] < draw else (reading, middle)
            walk.take_reading(rule, state, reading)
            if walk.is_worth_probing(rule, state, step, reading):
                for user in range(len(state.is_served)):
                    if not state.is_served[user] and walk.may_probe(rule, state, step, reading, user):
                        walk.take_gain(rule, state, user, direct_gain(world, user, channel, slot))
            user, channel, gain, wanted, _, mcs = walk.end_step(rule, state)
            if user == walk.NOBODY:
                continue
            airtime = rule.airtime[step]
            energy = airtime * wanted
            if avg_power < math.inf:
                energy, buckets[user, 0] = spend(buckets[user, 0], avg_power * (slot - buckets[user, 1]), depth, energy)
                buckets[user, 1] = slot
            power = min(energy / airtime, rule.max_power)
            nats = airtime * nats_at(power * gain)
            if mcs != NO_MCS:
                nats = airtime * rule.mcs_tables[step, BITS, mcs] * (power > _STILL_DECODED * wanted)
            collides = is_busy(world, channel, slot)
            to_primary = gain_to_primary(world, user, channel, slot) if collides else 0.0
            score_burst(sums, peaks, user, power, to_primary, airtime)
            score_collision(sums, user, collides)
            if power > 0:
                score_reception(sums, user, nats)
            log_burst(log, slot, user, channel, power, energy, energy * to_primary, collides, nats / math.log(2))
        met = state.walk[0]["frames_met"]
        walk.end_slot(rule, state, 0)
        sums[0, FRAMES_MET] += state.walk[0]["frames_met"] - met
