"""The walk over the channels in one slot. Each step senses a channel, probes it, and then sends or goes on.

Both engines call these functions, and decide nothing themselves.
"""

import math
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints, Records
from ...core.compilation import inlined, inner
from ...modem.planning import NO_MARGINS, NO_MCS, SNR, best_mcs
from ..solver.induction import frame_state
from ..waterfilling import water_fill
from . import protection as protecting
from .guard import Guard, allowed_energy, charge_burst, note_reading, take_probe
from .protection import GainTables, covers

NOBODY = -1
UNKNOWN = -1  # the reading of a window that could not be judged
EXPLORE_EVERY = 16  # slots


class Rule(NamedTuple):
    """The order in which to sense the channels, the gains at which to stop, and the water levels to send with.

    Row i is for the i-th channel in the order. A state counts the users served, or says what is left of a frame.

    With `gain_tables`, a channel whose primary is a link of its own has in place of a threshold the worth that a burst
    must beat, after the price of the packets that it destroys.
    """

    order: Ints
    airtime: Floats  # [step]; there may be fewer steps than rows
    sensed_at: Floats  # [step]: when in the slot its window starts
    thresholds: Floats  # [state, row, reading]: stop if the gain exceeds it
    cutoffs: Floats  # [row, reading]: the inverse of the water level
    edges: Floats  # between the readings of the statistic
    max_power: float
    probe_energy: float
    picks_best: bool  # it looks at all steps before it stops
    frame_packets: int
    frame_slots: int
    online: bool  # the thresholds depend on what is left of the frame
    mcs_tables: Floats  # [step, SNR or rate, MCS]; with no MCS for the Shannon rule
    gain_tables: GainTables | None = None


class Choice(NamedTuple):
    """The burst that a step of the walk ends in."""

    user: int = NOBODY
    channel: int = 0
    gain: float = 0.0
    power: float = 0.0
    cutoff: float = 0.0
    mcs: int = NO_MCS


_WALK = np.dtype(
    [
        *((name, "i8") for name in ("slot", "step", "served", "reading", "packets_left", "frames", "frames_met")),
        ("steps", "i8"),  # that this slot may take; a strategy may ask for fewer than fit
        ("idle", "i8"),  # users with nothing to send, summed over slots
        ("wanted", "i8"),  # bursts that the rule asked for since the start
        ("cut", "i8"),  # how many of them the guard weakened or stopped
        ("explore", "i8"),  # a row that now and then changes places with the first
        *((name, "i8") for name in ("best_user", "best_row", "best_reading")),
        ("best_gain", "f8"),
        ("best_merit", "f8"),
    ]
)
# Planes of Progress.by_reading, and rows of Progress.gains.
SEEN, ENERGY, BURSTS = range(3)
PROBES, GAIN_SUM = range(2)


class Progress(NamedTuple):
    """Where the walk is, and what it has seen and spent since the counts were last cleared."""

    walk: Records
    is_served: Flags  # [user]
    by_reading: Floats  # [plane, channel, reading]
    gains: Floats  # [row, channel]
    margins: Floats  # [user, MCS]: what rate control adds to the SNR that each needs
    guard: Guard


def new_progress(rule: Rule, users: int, guard: Guard) -> Progress:
    walk, channels = np.zeros(1, _WALK), len(rule.order)
    walk["best_user"], walk["packets_left"], walk["steps"] = NOBODY, rule.frame_packets, len(rule.airtime)
    by_reading, margins = np.zeros((3, channels, len(rule.edges) + 1)), np.tile(NO_MARGINS, (users, 1))
    return Progress(walk, np.zeros(users, np.bool_), by_reading, np.zeros((2, channels)), margins, guard)


@inner
def _row(progress: Progress, step: int) -> int:
    walk = progress.walk[0]
    if walk["slot"] % EXPLORE_EVERY:
        return step
    return walk["explore"] if step == 0 else 0 if step == walk["explore"] else step


@inlined
def channel_at(rule: Rule, progress: Progress, step: int) -> int:
    return rule.order[_row(progress, step)]


@inner
def _threshold(rule: Rule, progress: Progress, row: int, reading: int) -> float:
    walk = progress.walk[0]
    if not 0 <= reading < rule.thresholds.shape[2]:
        return math.inf
    state = walk["served"]
    if rule.online:
        state = frame_state(
            walk["packets_left"], rule.frame_slots - walk["slot"] % rule.frame_slots, rule.frame_packets
        )
    # When an exploring slot moves the first row back, it has no thresholds for the users served by then.
    return rule.thresholds[state if rule.online else min(state, row), row, reading]


@inner
def look(rule: Rule, progress: Progress, step: int, reading: int) -> None:
    """Tells the account of the primaries' losses what this step's window has shown. It may be told more than once."""
    channel = channel_at(rule, progress, step)
    protecting.note_window(progress.guard.protection, channel, step, rule.sensed_at[step], reading)


@inner
def is_priced(gain_tables: GainTables | None, progress: Progress, channel: int) -> bool:
    """Returns whether a rule with these tables weighs a burst on this channel against the packets that it destroys."""
    if gain_tables is None:
        return False
    return covers(progress.guard.protection, channel)


@inner
def priced_burst(
    rule: Rule, progress: Progress, channel: int, user: int, gain: float, cutoff: float, most: float
) -> tuple[float, float]:
    """Returns the worth of the best burst at the present step, and the power to cap it at."""
    step = min(progress.walk[0]["step"], len(rule.airtime) - 1)
    link = rule.mcs_tables[step], progress.margins[user], rule.airtime[step]
    return protecting.priced_burst(
        progress.guard.protection, channel, user, link[0], link[1], link[2], gain, cutoff, most
    )


@inlined
def is_worth_probing(rule: Rule, progress: Progress, step: int, reading: int) -> bool:
    look(rule, progress, step, reading)
    row = _row(progress, step)
    threshold = _threshold(rule, progress, row, reading)
    if threshold == math.inf:
        return False
    return protecting.probe_pays(
        progress.guard.protection,
        rule.gain_tables,
        rule.order[row],
        step,
        progress.walk[0]["served"],
        rule.mcs_tables[step],
        rule.airtime[step],
        threshold,
        rule.cutoffs[row, reading],
        rule.max_power,
    )


@inner
def may_probe(rule: Rule, progress: Progress, step: int, reading: int, user: int) -> bool:
    """Returns whether the limits allow this probe. It is then charged to them, so ask only once."""
    if rule.probe_energy == 0:
        return True
    slot, channel, guard = progress.walk[0]["slot"], channel_at(rule, progress, step), progress.guard
    if not protecting.allows_probe(guard.protection, channel, step, user):
        return False
    is_allowed = take_probe(guard, slot, user, channel, reading, rule.probe_energy)
    if is_allowed:
        protecting.charge_probe(guard.protection, channel, step, user)
    return is_allowed


@inlined
def take_reading(rule: Rule, progress: Progress, reading: int) -> None:
    walk = progress.walk[0]
    channel = channel_at(rule, progress, walk["step"])
    walk["reading"] = reading
    if reading != UNKNOWN:
        progress.by_reading[SEEN, channel, reading] += 1
        note_reading(progress.guard, channel, reading)


@inlined
def take_gain(rule: Rule, progress: Progress, user: int, gain: float) -> None:
    """Takes the gain that one user's probe has measured."""
    walk = progress.walk[0]
    row = _row(progress, walk["step"])
    progress.by_reading[ENERGY, rule.order[row], walk["reading"]] += rule.probe_energy
    progress.gains[PROBES, rule.order[row]] += 1
    progress.gains[GAIN_SUM, rule.order[row]] += gain
    merit = _merit(rule.gain_tables, rule, progress, row, user, gain)
    if walk["best_user"] == NOBODY or merit > walk["best_merit"]:
        walk["best_user"], walk["best_row"], walk["best_reading"], walk["best_gain"] = user, row, walk["reading"], gain
        walk["best_merit"] = merit


@inner
def _merit(gain_tables: GainTables | None, rule: Rule, progress: Progress, row: int, user: int, gain: float) -> float:
    """Ranks the gains that are compared. Where bursts cost the primaries unequally, the best gain may not be best."""
    if gain_tables is None:
        return gain
    if not (rule.picks_best or len(progress.is_served) > 1):
        return gain
    cutoff = rule.cutoffs[row, min(progress.walk[0]["reading"], rule.cutoffs.shape[1] - 1)]
    return priced_burst(rule, progress, rule.order[row], user, gain, cutoff, rule.max_power)[0]


@inlined
def burst_power(rule: Rule, step: int, gain: float, cutoff: float, margins: Floats, most: float) -> tuple[float, int]:
    """Returns the power and the MCS, which is NO_MCS for the Shannon rule."""
    if not rule.mcs_tables.shape[2]:
        return water_fill(gain, cutoff, most), NO_MCS
    chosen = best_mcs(rule.mcs_tables[step], margins, gain, cutoff, most)
    return (0.0 if chosen == NO_MCS else rule.mcs_tables[step, SNR, chosen] * margins[chosen] / gain), chosen


@inlined
def end_step(rule: Rule, progress: Progress, most_power: float) -> Choice:
    """Returns the burst to send if the best gain beats its threshold, at a power that the limits allow."""
    nobody = Choice(NOBODY, 0, 0.0, 0.0, 0.0, NO_MCS)
    walk = progress.walk[0]
    step, user, row, reading = walk["step"], walk["best_user"], walk["best_row"], walk["best_reading"]
    if user == NOBODY or (rule.picks_best and step + 1 < len(rule.airtime)):
        walk["step"] += 1
        return nobody
    walk["best_user"] = NOBODY
    gain, channel, threshold = walk["best_gain"], rule.order[row], _threshold(rule, progress, row, reading)
    cutoff, merit = rule.cutoffs[row, reading] if threshold < math.inf else 0.0, gain
    if threshold < math.inf and is_priced(rule.gain_tables, progress, channel):
        merit, most_power = priced_burst(rule, progress, channel, user, gain, cutoff, most_power)
    walk["step"] += 1
    if not merit > threshold:
        return nobody
    airtime, margins = rule.airtime[step], progress.margins[user]
    power, mcs = burst_power(rule, step, gain, cutoff, margins, most_power)
    if power == 0:
        return nobody
    walk["wanted"] += 1
    energy = allowed_energy(progress.guard, walk["slot"], user, channel, reading, airtime * power)
    protected = protecting.allowed_power(progress.guard.protection, channel, user, gain, power)
    if protected < power:
        energy = min(energy, airtime * protected)
    if energy < airtime * power:
        walk["cut"] += 1
        power, mcs = burst_power(rule, step, gain, cutoff, margins, energy / airtime)
        if power == 0:
            return nobody
    charge_burst(progress.guard, walk["slot"], user, channel, reading, airtime * power)
    protecting.charge_burst(progress.guard.protection, channel, user, power)
    progress.by_reading[ENERGY, channel, reading] += airtime * power
    progress.by_reading[BURSTS, channel, reading] += 1
    progress.is_served[user] = True
    walk["served"] += 1
    return Choice(user, channel, gain, power, cutoff, mcs)


@inlined
def choose_probers(rule: Rule, progress: Progress, step: int, reading: int, probes: Flags) -> None:
    """Sets `probes[user]` for each user that is to probe this step's channel."""
    is_worth = is_worth_probing(rule, progress, step, reading)
    for user in range(len(probes)):
        probes[user] = is_worth and not progress.is_served[user] and may_probe(rule, progress, step, reading, user)


@inlined
def take_measurements(rule: Rule, progress: Progress, reading: int, gains: Floats) -> None:
    """Takes a step's reading and its gains. `gains[user]` is negative where none was measured."""
    take_reading(rule, progress, reading)
    for user in range(len(gains)):
        if gains[user] >= 0:
            take_gain(rule, progress, user, gains[user])


@inlined
def take_step(rule: Rule, progress: Progress, reading: int, gains: Floats) -> Choice:
    """Does a whole step in one call, as each call from Python costs the live path more than the work in it."""
    take_measurements(rule, progress, reading, gains)
    return end_step(rule, progress, rule.max_power)


@inlined
def slot_is_over(rule: Rule, progress: Progress) -> bool:
    walk = progress.walk[0]
    return walk["step"] == walk["steps"] or walk["served"] == len(progress.is_served)


@inlined
def end_slot(rule: Rule, progress: Progress, idle: int) -> None:
    """Counts the slot, and prepares for the next. `idle` users had nothing to send, and so were not kept waiting."""
    walk = progress.walk[0]
    walk["slot"] += 1
    walk["idle"] += idle
    protecting.next_slot(progress.guard.protection)
    if rule.frame_slots:
        walk["packets_left"] -= walk["served"] + idle
        if walk["slot"] % rule.frame_slots == 0:
            walk["frames"] += 1
            walk["frames_met"] += walk["packets_left"] <= 0
            walk["packets_left"] = rule.frame_packets
    if walk["served"]:
        for user in range(len(progress.is_served)):
            progress.is_served[user] = False
    walk["step"] = walk["served"] = 0
    walk["best_user"] = NOBODY


def compile_for(rule: Rule, guard: Guard) -> None:
    """Compiles the steps that a controller takes itself, so that this does not happen in a running flowgraph."""
    progress = new_progress(rule, 1, deepcopy(guard))
    channel_at(rule, progress, 0)
    slot_is_over(rule, progress)
    end_slot(rule, progress, 0)
