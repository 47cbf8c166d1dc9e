"""The fast engine for an uplink: the base station's scheduler, slot by slot, with no samples and no pilots."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types

from ..core.arrays import Floats, Ints, Records
from ..core.compilation import inlined, kernel
from ..core.draws import GAIN_ERROR, PRIMARY_GAIN_ERROR, uniform
from ..core.quick_log import quick_log
from ..hopping.fading import Fading, log_quantiles
from ..metrics.log import Log, is_open, log_burst, log_packet
from ..metrics.scoring import Score, score_burst, score_collision, score_packet
from ..metrics.tally import Tally, pieces
from ..uplink.cell import hears_primary
from ..uplink.estimation import least_gain, misreading, most_gain
from ..uplink.frames import close_frame, count_slots, frame_is_over, grant, list_backlogged, note_gain, take_report
from ..uplink.priority import serve_by_rank
from ..uplink.queues import Queues, advance, credit, deliver, head_slot, is_present
from ..uplink.rates import bits_at
from ..uplink.scheduler import Scheduler, stops
from ..uplink.state import NEVER, NOBODY
from .activity import busy_share, is_busy
from .world import World, direct_gain, gain_to_primary

_PIECE = 1_000_000  # slots times users; between pieces, Python can see Ctrl-C


def run_uplink(
    scheduler: Scheduler,
    queues: Queues,
    world: World,
    tally: Tally,
    score: Score,
    progress: Callable[[int], bool | None],
) -> None:
    policy, cell = scheduler.policy, scheduler.spec
    # A plain Python policy may read the gains to the primary, which the compiled ones leave until they have chosen.
    sounds = scheduler.sounds or not policy.compiled
    hops, fixed = cell.availability is not None, not hears_primary(cell)
    is_plain = not world.fading_memory.any() and (world.quantiles == log_quantiles(Fading())).all()
    flags = hops, fixed, bool(is_plain), sounds, policy.choose is serve_by_rank, float(cell.estimation_error)
    due = np.zeros(len(cell.users), np.int64)

    def arguments(first: int, end: int) -> tuple[Any, ...]:
        state = scheduler.cell, scheduler.users, scheduler.service, scheduler.thresholds, scheduler.airtimes
        return *state, *flags, queues, due, world, score, tally.log, tally.peaks, tally.batch(first), first, end

    run = getattr(_run, "py_func", _run)
    if policy.compiled and run is not _run:
        # Typed as plain function pointers, the policies share one compiled loop, which Numba can cache.
        kinds = [numba.typeof(part) for part in arguments(0, 0)]
        plan = types.FunctionType(types.none(*kinds[:3]))
        choose = types.FunctionType(types.Tuple((types.int64, types.float64))(*kinds[:2]))
        run = _run.compile((plan, choose, *kinds))
    for slot, end in pieces(tally, max(_PIECE // len(due), 20_000) if policy.compiled else 10_000):
        while slot < end:
            if slot >= scheduler.cell["next_review"][0]:
                scheduler.review()
            queues.states["admit"] = scheduler.admit
            slot = run(policy.plan, policy.choose, *arguments(slot, end))
        if (queues.states["delivered_bits"] >= queues.states["file_bits"]).all():
            tally.cut(int(queues.states["last_delivery"].max()) + 1)
            return
        if progress(end):
            tally.cut(end)
            return


@inlined
def _report(cell: Records, users: Records, queues: Queues, due: Ints, slot: int) -> int:
    """Updates the queues that are due, and tells the scheduler. Returns the next slot in which one is due."""
    soonest = NEVER
    for index in range(len(due)):
        if due[index] <= slot:
            due[index] = advance(queues, index, slot)
            queue = queues.states[index]
            take_report(
                cell,
                users,
                index,
                queue["backlog"],
                queue["bits_left"],
                head_slot(queues, index),
                queue["arrived"],
                queue["arrived_bits"],
                queue["refused"] + queue["overflowed"],
                queue["expired"],
                is_present(queues, index, slot),
            )
        soonest = min(soonest, due[index])
    list_backlogged(cell, users)
    return soonest


@inlined
def _paths(world: World, user: int, channel: int) -> tuple[float, int, float, int]:
    keys = world.gain_keys[user, channel], world.primary_gain_keys[user, channel]
    return world.link_gain[user], keys[0], world.primary_gain[user, channel], keys[1]


@inlined
def _plain_gains(paths: tuple[float, int, float, int], fixed: bool, slot: int) -> tuple[float, float]:
    """The world's direct_gain and gain_to_primary. For Rayleigh fading with no memory, this form is much faster."""
    gain, key, to_primary, primary_key = paths
    fade = 1.0 if fixed else -quick_log(uniform(primary_key, slot))
    return -gain * quick_log(1 - uniform(key, slot)), to_primary * fade


@kernel
def _any_gains(world: World, user: int, channel: int, slot: int) -> tuple[float, float]:
    return direct_gain(world, user, channel, slot), gain_to_primary(world, user, channel, slot)


@inlined
def _measure(
    users: Records,
    user: int,
    gain: float,
    primary_gain: float,
    error: float,
    fixed: bool,
    seed: int,
    channel: int,
    slot: int,
) -> None:
    if error:
        gain = least_gain(gain * misreading(seed, GAIN_ERROR, user, channel, slot, error), error)
        if not fixed:  # where it is a configured worst case
            primary_gain = most_gain(primary_gain * misreading(seed, PRIMARY_GAIN_ERROR, user, 0, slot, error), error)
    users[user]["interference_gain"] = primary_gain
    note_gain(users, user, gain)


@inlined
def _run(
    plan: Callable[[Records, Records, Floats], None],
    choose: Callable[[Records, Records], tuple[int, float]],
    cell: Records,
    users: Records,
    service: Floats,
    thresholds: Floats,
    airtimes: Floats,
    hops: bool,
    fixed: bool,
    is_plain: bool,
    sounds: bool,
    by_rank: bool,
    error: float,
    queues: Queues,
    due: Ints,
    world: World,
    score: Score,
    log: Log,
    peaks: Floats,
    sums: Floats,
    slot: int,
    end: int,
) -> int:
    """Runs to `end`, or until the scheduler wants a review. Returns the slot reached."""
    state, soonest, logs = cell[0], slot, is_open(log, slot)
    while slot < min(end, state["next_review"]):
        if slot >= soonest:
            soonest = _report(cell, users, queues, due, slot)
        if frame_is_over(cell):
            close_frame(cell, users)
            plan(cell, users, service)
        if not state["backlogged"]:
            idle = min(soonest, end, state["next_review"]) - slot
            count_slots(cell, users, idle)
            slot += idle
            continue
        count_slots(cell, users, 1)
        user, asked, channel = NOBODY, 0.0, 0
        for channel in range(world.gain_keys.shape[1]):
            position = min(channel, len(airtimes) - 1)
            if hops and is_busy(world.activity, channel, slot, 1 - airtimes[position - 1] if position else 0.0):
                continue
            state["airtime"] = airtimes[position]
            for place in range(state["backlogged"] if sounds else 0):
                index = users[place]["listed"]
                if is_plain:
                    gain, to_primary = _plain_gains(_paths(world, index, channel), fixed, slot)
                else:
                    gain, to_primary = _any_gains(world, index, channel, slot)
                _measure(users, index, gain, to_primary, error, fixed, world.seed, channel, slot)
            user, asked = choose(cell, users)
            if stops(users, thresholds, user, position):
                break
            user = NOBODY
            if position == len(airtimes) - 1:  # as it is at once where all channels are sensed together
                break
        if user == NOBODY:
            slot += 1
            continue
        # A priority rule would choose the same again until a queue changes or the frame ends, so it is not asked.
        until = slot + 1
        if by_rank and not sounds:
            until = min(soonest, end, state["next_review"], until + state["longest_frame"] - state["frame_slots"])
        paths, queue = _paths(world, user, channel), queues.states[user]
        while True:
            gain, to_primary = users[user]["gain"], users[user]["interference_gain"]
            if error or not sounds:
                gain, to_primary = (
                    _plain_gains(paths, fixed, slot) if is_plain else _any_gains(world, user, channel, slot)
                )
            if not sounds:
                _measure(users, user, gain, to_primary, error, fixed, world.seed, channel, slot)
            power = grant(cell, users, user, asked)
            bits = bits_at(cell, power * users[user]["gain"])
            score_burst(sums, peaks, user, power, to_primary, state["airtime"], 1.0)
            collides = False
            if hops and power > 0 and not world.activity.slotted:
                collides = busy_share(world.activity, channel, slot, 1 - state["airtime"], 1.0) > 0
                score_collision(sums, user, collides)
            if logs and power > 0:
                energy = power * state["airtime"]
                log_burst(log, slot, user, channel, power, energy, energy * to_primary, collides, bits)
            if error and bits > bits_at(cell, power * gain):
                score.outages[user] += 1
            elif credit(queue, bits):
                delay = deliver(queues, user, slot)
                score_packet(sums, score.delays, user, delay)
                if logs:
                    log_packet(log, slot, user, delay)
                due[user] = soonest = until = slot + 1
            slot += 1
            if slot >= until:
                break
            count_slots(cell, users, 1)
        users[user]["bits_left"] = queue["bits_left"]
    return slot
