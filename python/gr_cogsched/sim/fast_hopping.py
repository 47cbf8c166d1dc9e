"""The fast engine for hopping links: the hopper's walk, slot by slot, with exact gains."""

import math
from collections.abc import Callable

import numpy as np

from ..core import draws
from ..core.arrays import Floats, Ints
from ..core.compilation import kernel
from ..core.power import spend
from ..core.shannon import nats_at
from ..hopping import memory, walk
from ..hopping.beliefs import Beliefs, note_probe
from ..hopping.steering import Steering, averaging_slots
from ..metrics.log import Log, log_burst
from ..metrics.scoring import score_burst, score_collision, score_reception
from ..metrics.tally import (
    ENERGY,
    FRAMES_MET,
    Tally,
    pieces,
)
from ..modem.planning import BITS, NO_MCS
from .activity import busy_share, is_busy
from .world import World, direct_gain, gain_to_primary

_PIECE = 20_000
_STILL_DECODED = 0.9  # of its power: the rate table's margin


def run_hopping(
    steering: Steering,
    world: World,
    likelihoods: Floats,
    tally: Tally,
    progress: Callable[[int], bool | None],
) -> None:
    """`likelihoods[channel, busy, reading]` are the true ones."""
    channels = range(len(likelihoods))
    keys = np.array([draws.stream_key(world.seed, draws.STATISTIC, 0, channel) for channel in channels])
    cumulative = np.cumsum(likelihoods, axis=2)
    avg_power, buckets = steering.problem.limits.avg_power or math.inf, np.zeros((len(world.link_gain), 2))
    buckets[:, 0] = depth = avg_power * averaging_slots(steering)  # as Power Control has them
    job, known = None, steering.memory
    for first, end in pieces(tally, _PIECE):
        while first < end:
            stop = end if steering.is_fixed else min(end, steering.due)
            _run(
                steering.rule,
                steering.progress,
                known.beliefs if known else None,
                known.planner if known else None,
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
    beliefs: Beliefs | None,
    planner: memory.Planner | None,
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
        if beliefs is not None:
            memory.open_slot(beliefs, planner, rule, state)
        while not walk.slot_is_over(rule, state):
            step = state.walk[0]["step"]
            channel = walk.channel_at(rule, state, step)
            below = cumulative[channel, int(is_busy(world.activity, channel, slot, rule.sensed_at[step]))]
            draw, reading, high = draws.uniform(keys[channel], slot), 0, len(below) - 1
            while reading < high:
                middle = (reading + high) // 2
                reading, high = (middle + 1, high) if below[middle] < draw else (reading, middle)
            if beliefs is not None:
                memory.recall(beliefs, planner, rule, state, step, reading)
            walk.take_reading(rule, state, reading)
            if walk.is_worth_probing(rule, state, step, reading):
                for user in range(len(state.is_served)):
                    if not state.is_served[user] and walk.may_probe(rule, state, step, reading, user):
                        gain = direct_gain(world, user, channel, slot)
                        walk.take_gain(rule, state, user, gain)
                        sums[user, ENERGY] += rule.probe_energy
                        if beliefs is not None:  # noqa: SIM102 (Numba drops the branch only for a plain test of None)
                            if len(state.is_served) == 1:
                                note_probe(beliefs, channel, slot, gain)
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
            overlap = busy_share(world.activity, channel, slot, 1 - airtime, 1.0)
            collides = overlap > 0
            to_primary = gain_to_primary(world, user, channel, slot) if collides else 0.0
            score_burst(sums, peaks, user, power, to_primary, airtime, overlap)
            score_collision(sums, user, collides)
            if power > 0:
                score_reception(sums, user, nats)
            harm = energy * to_primary * overlap
            log_burst(log, slot, user, channel, power, energy, harm, collides, nats / math.log(2))
        met = state.walk[0]["frames_met"]
        walk.end_slot(rule, state, 0)
        sums[0, FRAMES_MET] += state.walk[0]["frames_met"] - met
