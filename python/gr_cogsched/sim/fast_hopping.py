"""The fast engine for hopping links: the hopper's walk, slot by slot, with exact gains."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.compilation import inner, kernel
from ..core.power import spend
from ..core.shannon import nats_at
from ..hopping.adaptation.updater import RuleUpdater, averaging_slots
from ..hopping.belief import memory
from ..hopping.belief.beliefs import Beliefs
from ..hopping.link import walk
from ..hopping.link.protection import Protection
from ..hopping.problem import Problem, has_errors, sensing_nodes, sensing_of
from ..metrics.log import Log, log_burst
from ..metrics.scoring import score_burst, score_collision, score_reception
from ..metrics.tally import ENERGY, FRAMES_MET, Tally, pieces
from ..modem.planning import BITS, NO_MCS, SNR
from ..primaries.belief import NO_PRIMARY
from .primary_links import PrimaryLinks, expose_in_slot, in_slot, on_air, primary_on, primary_share
from .sensors import Sensors, new_sensors, reading_at
from .world import World, direct_gain, gain_to_primary

MCS, AIRTIME, OVERLAP = range(3)

_PIECE = 20_000
_STILL_DECODED = 0.9  # of its power: the rate table's margin
_BLOCK_SAMPLES, _BEARABLE = 1000, 1.4  # of the modem, and the rise in the noise that its blocks survive


class Radios(NamedTuple):
    """The detectors and each user's Power Control, as far as a slot-level engine needs them."""

    sensors: Sensors
    buckets: Floats  # [user, credit or the slot of the last burst]
    avg_power: float
    depth: float  # the most credit
    last_bursts: Floats  # [user, MCS or AIRTIME or OVERLAP]: of the last that could be decoded


def link_sensors(problem: Problem, world: World, floor: float = 1.0, errs: bool = False) -> Sensors:
    """Returns the link's detectors as they truly are. With no `detector`, they misread a primary only if it `errs`."""
    errs = errs or floor != 1 or has_errors(problem)
    return new_sensors(world, sensing_of(problem), problem.mode == "underlay", sensing_nodes(problem), floor, errs)


def new_radios(updater: RuleUpdater, world: World, sensors: Sensors) -> Radios:
    avg_power, buckets = float(updater.problem.limits.avg_power or math.inf), np.zeros((len(world.link_gain), 2))
    buckets[:, 0] = depth = avg_power * averaging_slots(updater)
    return Radios(sensors, buckets, avg_power, depth, np.zeros((len(buckets), 3)))


def run_hopping(
    updater: RuleUpdater, world: World, sensors: Sensors, tally: Tally, progress: Callable[[int], bool | None]
) -> None:
    """Runs the tally's slots. `progress` is told how many are done, and returns True to end the run there."""
    radios, beliefs, planner = new_radios(updater, world, sensors), updater.tracker.beliefs, updater.scheme.planner
    for first, end in pieces(tally, _PIECE):
        while first < end:
            stop = end if updater.is_fixed else min(end, updater.due)
            scores = tally.batch(first), tally.peaks, tally.log
            run_slots(updater.rule, updater.progress, beliefs, planner, world, radios, *scores, first, stop)
            first = stop
            updater.update_if_due(stop)
        if progress(end):
            tally.cut(end)
            return


@kernel
def run_slots(
    rule: walk.Rule,
    state: walk.Progress,
    beliefs: Beliefs | None,
    planner: memory.Planner | None,
    world: World,
    radios: Radios,
    sums: Floats,
    peaks: Floats,
    log: Log,
    first: int,
    end: int,
) -> None:
    for slot in range(first, end):
        memory.open_slot(beliefs, planner, rule, state)
        while not walk.slot_is_over(rule, state):
            step = state.walk[0]["step"]
            reading = sense(rule, state, world, radios, slot)
            memory.recall(beliefs, planner, rule, state, step, reading)
            probe(rule, state, beliefs, world, sums, slot, reading)
            choice = walk.end_step(rule, state, rule.max_power)
            if choice.user != walk.NOBODY:
                send(rule, choice, step, world, radios, sums, peaks, log, slot)
        close_slot(rule, state, sums)


@inner
def sense(rule: walk.Rule, state: walk.Progress, world: World, radios: Radios, slot: int) -> int:
    """Returns the reading of this step's window."""
    step = state.walk[0]["step"]
    channel = walk.channel_at(rule, state, step)
    return reading_at(world.primaries, radios.sensors, world, channel, slot, rule.sensed_at[step])


@inner
def _expose_to_probe(
    protection: Protection | None, world: World, channel: int, step: int, user: int, slot: int
) -> None:
    if protection is not None:
        span = protection.probes[step, user]
        expose_in_slot(world.primaries, channel, user, slot, span[0], span[1], protection.probe_power)


@inner
def _spoilt_share(
    links: PrimaryLinks | None, channel: int, node: int, slot: int, airtime: float, margin: float
) -> float:
    """Returns the share of a modem's burst whose blocks a primary's packets destroy. Its SNR has that `margin`."""
    if links is None:
        return 0.0
    index = primary_on(links, channel)
    if index == NO_PRIMARY:
        return 0.0
    start, end = in_slot(links, slot, 1 - airtime, 1.0)
    share, level = on_air(links, channel, node, start, end)
    if not share or 1 + level / share < _BEARABLE * margin:
        return 0.0
    return min(share * (1 + _BLOCK_SAMPLES / links.links[index]["packet"]), 1.0)


@inner
def probe(
    rule: walk.Rule, state: walk.Progress, beliefs: Beliefs | None, world: World, sums: Floats, slot: int, reading: int
) -> None:
    """Hands the walk this step's reading, and the gain of each user that probes."""
    step = state.walk[0]["step"]
    channel = walk.channel_at(rule, state, step)
    walk.take_reading(rule, state, reading)
    if not walk.is_worth_probing(rule, state, step, reading):
        return
    for user in range(len(state.is_served)):
        if not state.is_served[user] and walk.may_probe(rule, state, step, reading, user):
            gain = direct_gain(world, user, channel, slot)
            walk.take_gain(rule, state, user, gain)
            sums[user, ENERGY] += rule.probe_energy
            _expose_to_probe(state.guard.protection, world, channel, step, user, slot)
            memory.note_gain(beliefs, state, channel, gain)


@inner
def send(
    rule: walk.Rule,
    choice: walk.Choice,
    step: int,
    world: World,
    radios: Radios,
    sums: Floats,
    peaks: Floats,
    log: Log,
    slot: int,
) -> float:
    """Scores a burst, and returns its nats."""
    user, channel, gain, wanted, _, mcs = choice
    airtime, buckets = rule.airtime[step], radios.buckets
    energy = airtime * wanted
    if radios.avg_power < math.inf:
        earned = radios.avg_power * (slot - buckets[user, 1])
        energy, buckets[user, 0] = spend(buckets[user, 0], earned, radios.depth, energy)
        buckets[user, 1] = slot
    power = min(energy / airtime, rule.max_power)
    nats = airtime * nats_at(power * gain)
    if mcs != NO_MCS:
        nats = airtime * rule.mcs_tables[step, BITS, mcs] * (power > _STILL_DECODED * wanted)
        margin = power * gain / rule.mcs_tables[step, SNR, mcs]
        nats *= 1 - _spoilt_share(world.primaries, channel, len(buckets) + user, slot, airtime, margin)
    overlap = primary_share(world.primaries, world, channel, slot, 1 - airtime, 1.0)
    expose_in_slot(world.primaries, channel, user, slot, 1 - airtime, 1.0, power)
    collides = overlap > 0
    if mcs != NO_MCS and nats > 0:
        last = radios.last_bursts[user]
        last[MCS], last[AIRTIME], last[OVERLAP] = mcs, airtime, overlap
    to_primary = gain_to_primary(world, user, channel, slot) if collides else 0.0
    score_burst(sums, peaks, user, power, to_primary, airtime, overlap)
    score_collision(sums, user, collides)
    if power > 0:
        score_reception(sums, user, nats)
    log_burst(log, slot, user, channel, power, energy, energy * to_primary * overlap, collides, nats / math.log(2))
    return nats


@inner
def close_slot(rule: walk.Rule, state: walk.Progress, sums: Floats) -> None:
    met = state.walk[0]["frames_met"]
    walk.end_slot(rule, state, 0)
    sums[0, FRAMES_MET] += state.walk[0]["frames_met"] - met
