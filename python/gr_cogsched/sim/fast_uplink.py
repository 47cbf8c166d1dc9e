"""The fast engine for an uplink: the base station's scheduler, slot by slot, with no samples and no pilots."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from ..core.arrays import Floats, Ints, Records
from ..core.compilation import inlined, inner, kernel
from ..core.draws import GAIN_ERROR, PRIMARY_GAIN_ERROR, uniform
from ..core.fading import Fading, log_quantiles
from ..core.quick_log import quick_log
from ..metrics.log import NO_CHANNEL, Log, is_open, log_burst, log_packet
from ..metrics.scoring import Score, score_burst, score_collision, score_packet
from ..metrics.tally import Tally, pieces
from ..uplink import protection as protecting
from ..uplink.cell import hears_primary, sensing_nodes
from ..uplink.frames import close_frame, count_slots, frame_is_over
from ..uplink.grants import grant, most_power
from ..uplink.model.estimation import least_gain, misreading, most_gain
from ..uplink.model.queues import Queues, advance, bits_to_send, credit, deliver, head_slot, is_present
from ..uplink.model.rates import bits_at
from ..uplink.observations import list_backlogged, note_gain, take_report
from ..uplink.policies.priority import serve_by_rank
from ..uplink.protection import BURST, END, PILOT_LENGTH, PILOT_SPACING, PILOTS, WINDOW, Protection
from ..uplink.scheduler import Scheduler, stops
from ..uplink.state import NEVER, NOBODY
from .primary_links import expose_in_slot, primary_share
from .sensors import Sensors, new_sensors, reading_at
from .world import World, direct_gain, gain_to_primary

_USER_SLOTS_PER_CALL = 1_000_000  # slots times users; between calls, Python can see Ctrl-C
_AHEAD = 16  # slots whose gains are drawn together

_Paths = tuple[float, int, float, int]  # the mean gain and the key of its draws: to the station, and to the primary


class GainModel(NamedTuple):
    """Says how a cell's gains are drawn, and how they are measured."""

    hops: bool  # the cell has several channels
    fixed: bool  # the gain to the primary is a configured worst case
    is_plain: bool  # Rayleigh fading with no memory
    sounds: bool  # all gains are measured before the policy chooses
    error: float  # the cell's estimation_error
    protection: Protection | None  # the scheduler's
    sensors: Sensors


class Scoring(NamedTuple):
    """The score, the log and the sums that a burst is counted in."""

    score: Score
    log: Log
    is_logging: bool
    peaks: Floats
    sums: Floats


def cell_sensors(scheduler: Scheduler, world: World, floor: float = 1.0, errs: bool = False) -> Sensors:
    """Returns the cell's detectors as they truly are. With no `detector`, they misread a primary only if it `errs`."""
    cell = scheduler.spec
    errs = cell.availability is not None and (errs or floor != 1 or cell.detector is not None)
    return new_sensors(world, scheduler.sensing, False, sensing_nodes(cell, len(cell.users)), floor, errs)


def gain_model_of(scheduler: Scheduler, world: World, sensors: Sensors) -> GainModel:
    """Returns the cell's GainModel.

    A policy in plain Python may read any user's gain to the primary, so all gains are then measured before it chooses.
    """
    cell, is_memoryless = scheduler.spec, not (world.fading_memory.any() or world.doppler.any())
    return GainModel(
        hops=cell.availability is not None,
        fixed=not hears_primary(cell),
        is_plain=bool(is_memoryless and (world.quantiles == log_quantiles(Fading())).all()),
        sounds=scheduler.sounds or not scheduler.policy.compiled,
        error=float(cell.estimation_error),
        protection=scheduler.protection,
        sensors=sensors,
    )


def run_uplink(
    scheduler: Scheduler,
    queues: Queues,
    world: World,
    sensors: Sensors,
    tally: Tally,
    score: Score,
    progress: Callable[[int], bool | None],
) -> None:
    """Runs a cell whose policy is compiled. `stepped_uplink.py` runs the others."""
    policy, gain_model, due = (
        scheduler.policy,
        gain_model_of(scheduler, world, sensors),
        np.zeros(len(scheduler.users), np.int64),
    )
    ahead = np.zeros((2, _AHEAD))

    def arguments(first: int, end: int) -> tuple[Any, ...]:
        state = scheduler.cell, scheduler.users, scheduler.service, scheduler.thresholds, scheduler.airtimes
        scores = score, tally.log, tally.peaks, tally.batch(first)
        return *state, gain_model, policy.choose is serve_by_rank, queues, due, ahead, world, *scores, first, end

    run = _run
    if hasattr(_run, "compile"):  # not under NUMBA_DISABLE_JIT
        # Typed as plain function pointers, the policies share one compiled loop, which Numba can cache.
        kinds = [numba.typeof(part) for part in arguments(0, 0)]
        plan = types.FunctionType(types.none(*kinds[:3]))
        choose = types.FunctionType(types.Tuple((types.int64, types.float64))(*kinds[:2]))
        run = _run.compile((plan, choose, *kinds))
    for slot, end in pieces(tally, max(_USER_SLOTS_PER_CALL // len(due), 20_000)):
        while slot < end:
            review_if_due(scheduler, queues, slot)
            slot = run(policy.plan, policy.choose, *arguments(slot, end))
        if ends_early(queues, tally, end, progress):
            return


def review_if_due(scheduler: Scheduler, queues: Queues, slot: int) -> None:
    if slot >= scheduler.cell["next_review"][0]:
        scheduler.review()
    queues.states["admit"] = scheduler.admit


def ends_early(queues: Queues, tally: Tally, slots: int, progress: Callable[[int], bool | None]) -> bool:
    """Returns whether all files have arrived, or `progress` asks to stop. If so, it cuts the tally short."""
    if (queues.states["delivered_bits"] >= queues.states["file_bits"]).all():
        tally.cut(int(queues.states["last_delivery"].max()) + 1)
        return True
    if progress(slots):
        tally.cut(slots)
        return True
    return False


@inner
def report_due(cell: Records, users: Records, queues: Queues, due: Ints, slot: int) -> int:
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
                bits_to_send(queues, index, cell[0]["takes_any"]),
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


@inner
def _paths(world: World, user: int, channel: int) -> _Paths:
    keys = world.gain_keys[user, channel], world.primary_gain_keys[user, channel]
    return world.link_gain[user], keys[0], world.primary_gain[user, channel], keys[1]


@inner
def _plain_gains(paths: _Paths, fixed: bool, slot: int) -> tuple[float, float]:
    """Returns the same as the world's `direct_gain` and `gain_to_primary`, much faster, for plain fading."""
    gain, key, to_primary, primary_key = paths
    fade = 1.0 if fixed else -quick_log(uniform(primary_key, slot))
    return -gain * quick_log(1 - uniform(key, slot)), to_primary * fade


@kernel
def _any_gains(world: World, user: int, channel: int, slot: int) -> tuple[float, float]:
    return direct_gain(world, user, channel, slot), gain_to_primary(world, user, channel, slot)


@inner
def _true_gains(gain_model: GainModel, world: World, user: int, channel: int, slot: int) -> tuple[float, float]:
    if gain_model.is_plain:
        return _plain_gains(_paths(world, user, channel), gain_model.fixed, slot)
    return _any_gains(world, user, channel, slot)


@inner
def _draw_ahead(gain_model: GainModel, world: World, user: int, slot: int, ahead: Floats) -> int:
    """Puts a user's true gains from `slot` on into the columns of `ahead`, and returns how many.

    Plain fading is drawn in a loop of its own, which the compiler turns into vector instructions.
    """
    if not gain_model.is_plain:
        ahead[0, 0], ahead[1, 0] = _any_gains(world, user, 0, slot)
        return 1
    paths = _paths(world, user, 0)
    for place in range(ahead.shape[1]):
        ahead[0, place], ahead[1, place] = _plain_gains(paths, gain_model.fixed, slot + place)
    return ahead.shape[1]


@inner
def _measure(
    gain_model: GainModel, users: Records, user: int, gains: tuple[float, float], seed: int, channel: int, slot: int
) -> None:
    (gain, primary_gain), error = gains, gain_model.error
    if error:
        gain = least_gain(gain * misreading(seed, GAIN_ERROR, user, channel, slot, error), error)
        if not gain_model.fixed:
            primary_gain = most_gain(primary_gain * misreading(seed, PRIMARY_GAIN_ERROR, user, 0, slot, error), error)
    users[user]["interference_gain"] = primary_gain
    note_gain(users, user, gain)


@inner
def _sounds(
    protection: Protection | None,
    sensors: Sensors,
    cell: Records,
    users: Records,
    world: World,
    channel: int,
    position: int,
    slot: int,
    window: float,
) -> bool:
    """Senses a channel, and returns whether it may be used. Its pilots count only for what they cost a primary."""
    if protection is None:
        return not reading_at(world.primaries, sensors, world, channel, slot, window)
    places = protection.places[position]
    busy = reading_at(world.primaries, sensors, world, channel, slot, places[WINDOW]) > 0
    protecting.note_window(protection, channel, position, busy)
    if busy or not protecting.may_sound(protection, cell, users, channel, position):
        return False
    for place in range(cell[0]["backlogged"]):
        user = users[place]["listed"]
        power, start = protecting.pilot_power_of(cell, users, user), places[PILOTS] + user * places[PILOT_SPACING]
        protecting.charge_pilot(protection, channel, position, user, power)
        expose_in_slot(world.primaries, channel, user, slot, start, start + places[PILOT_LENGTH], power)
    return True


@inner
def _protected_grant(
    protection: Protection | None,
    hops: bool,
    cell: Records,
    users: Records,
    world: World,
    user: int,
    asked: float,
    channel: int,
    slot: int,
) -> tuple[float, bool]:
    """Returns the burst's power, and whether it falls on a primary of a cell that hops."""
    if protection is None:
        power = grant(cell, users, user, asked)
        if not (hops and power > 0):
            return power, False
        return power, primary_share(world.primaries, world, channel, slot, 1 - cell[0]["airtime"], 1.0) > 0
    position = min(channel, len(protection.places) - 1)
    asked, places = min(asked, most_power(cell, users, user)), protection.places[position]
    power = grant(
        cell, users, user, protecting.allowed_power(protection, channel, position, user, users[user]["gain"], asked)
    )
    protecting.charge_burst(protection, channel, position, user, power)
    expose_in_slot(world.primaries, channel, user, slot, places[BURST], places[END], power)
    return power, power > 0 and primary_share(world.primaries, world, channel, slot, places[BURST], places[END]) > 0


@inner
def next_channel(
    gain_model: GainModel, cell: Records, users: Records, airtimes: Floats, world: World, tried: int, slot: int
) -> int:
    """Returns the next free channel after `tried`, with its airtime and gains set for the policy, or NO_CHANNEL."""
    if tried >= len(airtimes) - 1:  # a wideband station tries only the first free channel
        return NO_CHANNEL
    protecting.open_slot(gain_model.protection, float(slot), 1.0, 1.0)
    for channel in range(tried + 1, world.gain_keys.shape[1]):
        position = min(channel, len(airtimes) - 1)
        window = 1 - airtimes[position - 1] if position else 0.0
        if gain_model.hops and not _sounds(
            gain_model.protection, gain_model.sensors, cell, users, world, channel, position, slot, window
        ):
            continue
        cell[0]["airtime"] = airtimes[position]
        for place in range(cell[0]["backlogged"] if gain_model.sounds else 0):
            user = users[place]["listed"]
            _measure(
                gain_model, users, user, _true_gains(gain_model, world, user, channel, slot), world.seed, channel, slot
            )
        return channel
    return NO_CHANNEL


@inner
def serve(
    gain_model: GainModel,
    cell: Records,
    users: Records,
    queues: Queues,
    world: World,
    scoring: Scoring,
    user: int,
    asked: float,
    channel: int,
    slot: int,
) -> tuple[float, float, bool]:
    """Sends one burst. Returns its power, the bits that the station credits it with, and whether it ends a packet."""
    gains = users[user]["gain"], users[user]["interference_gain"]
    if gain_model.error or not gain_model.sounds:
        gains = _true_gains(gain_model, world, user, channel, slot)
    return _serve_at(gains, gain_model, cell, users, queues, world, scoring, user, asked, channel, slot)


@inner
def _serve_at(
    true_gains: tuple[float, float],
    gain_model: GainModel,
    cell: Records,
    users: Records,
    queues: Queues,
    world: World,
    scoring: Scoring,
    user: int,
    asked: float,
    channel: int,
    slot: int,
) -> tuple[float, float, bool]:
    (gain, to_primary), airtime = true_gains, cell[0]["airtime"]
    score, log, is_logging, peaks, sums = scoring
    if not gain_model.sounds:
        _measure(gain_model, users, user, true_gains, world.seed, channel, slot)
    power, collides = _protected_grant(
        gain_model.protection, gain_model.hops, cell, users, world, user, asked, channel, slot
    )
    bits = bits_at(cell, power * users[user]["gain"])
    score_burst(sums, peaks, user, power, to_primary, airtime, 1.0)
    if collides:
        score_collision(sums, user, collides)
    if is_logging and power > 0:
        carried = min(bits, bits_to_send(queues, user, cell[0]["takes_any"]))  # the rest of the slot is lost
        log_burst(log, slot, user, channel, power, power * airtime, power * airtime * to_primary, collides, carried)
    if gain_model.error and bits > bits_at(cell, power * gain):
        score.outages[user] += 1
        return power, bits, False
    spare = bits - queues.states[user]["bits_left"]
    if not credit(queues.states[user], bits):
        return power, bits, False
    while True:
        delay = deliver(queues, user, slot)
        score_packet(sums, score.delays, user, delay)
        if is_logging:
            log_packet(log, slot, user, delay)
        needed = queues.states[user]["bits_left"]
        if not (cell[0]["takes_any"] and credit(queues.states[user], spare)):
            return power, bits, True
        spare -= needed


@kernel
def _serve_until(
    gain_model: GainModel,
    cell: Records,
    users: Records,
    queues: Queues,
    world: World,
    scoring: Scoring,
    ahead: Floats,
    user: int,
    asked: float,
    slot: int,
    until: int,
) -> tuple[int, bool]:
    """Serves one user in slot after slot, in a cell that measures no gains before it chooses.

    Returns the slot reached, and whether a packet ended.
    """
    # With `hops` and `sounds` as constants, the compiler drops their branches.
    gain_model = GainModel(
        False, gain_model.fixed, gain_model.is_plain, False, gain_model.error, gain_model.protection, gain_model.sensors
    )
    while True:
        for place in range(_draw_ahead(gain_model, world, user, slot, ahead)):
            gains = ahead[0, place], ahead[1, place]
            ends_packet = _serve_at(gains, gain_model, cell, users, queues, world, scoring, user, asked, 0, slot)[2]
            slot += 1
            if ends_packet or slot >= until:
                return slot, ends_packet
            count_slots(cell, users, 1)


@inlined
def _run(
    plan: Callable[[Records, Records, Floats], None],
    choose: Callable[[Records, Records], tuple[int, float]],
    cell: Records,
    users: Records,
    service: Floats,
    thresholds: Floats,
    airtimes: Floats,
    gain_model: GainModel,
    by_rank: bool,
    queues: Queues,
    due: Ints,
    ahead: Floats,
    world: World,
    score: Score,
    log: Log,
    peaks: Floats,
    sums: Floats,
    slot: int,
    end: int,
) -> int:
    """Runs to `end`, or until the scheduler wants a review. Returns the slot reached."""
    state, soonest, scoring = cell[0], slot, Scoring(score, log, is_open(log, slot), peaks, sums)
    while slot < min(end, state["next_review"]):
        if slot >= soonest:
            soonest = report_due(cell, users, queues, due, slot)
        if frame_is_over(cell):
            close_frame(cell, users)
            plan(cell, users, service)
        if not state["backlogged"]:
            idle = min(soonest, end, state["next_review"]) - slot
            count_slots(cell, users, idle)
            slot += idle
            continue
        count_slots(cell, users, 1)
        user, asked, channel = NOBODY, 0.0, NO_CHANNEL
        while True:
            channel = next_channel(gain_model, cell, users, airtimes, world, channel, slot)
            if channel == NO_CHANNEL:
                break
            user, asked = choose(cell, users)
            if stops(users, thresholds, user, min(channel, len(airtimes) - 1)):
                break
        if channel == NO_CHANNEL:
            slot += 1
            continue
        # A priority rule would choose the same again until a queue changes or the frame ends, so it is not asked.
        if by_rank and not (gain_model.sounds or state["takes_any"]):
            until = min(soonest, end, state["next_review"], slot + 1 + state["longest_frame"] - state["frame_slots"])
            slot, ends_packet = _serve_until(
                gain_model, cell, users, queues, world, scoring, ahead, user, asked, slot, until
            )
        else:
            ends_packet = serve(gain_model, cell, users, queues, world, scoring, user, asked, channel, slot)[2]
            slot += 1
        if ends_packet:
            due[user] = soonest = slot
        users[user]["bits_left"] = bits_to_send(queues, user, state["takes_any"])
    return slot
