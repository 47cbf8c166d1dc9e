"""What a hopper can tell a strategy of the user's own. Both engines and the learning environment keep it up to date."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Records
from ...core.compilation import inlined
from ..link.guard import affordable_energy, budgets_left, probe_is_cheap, risks_of
from ..link.protection import allowed_power, covers
from ..link.walk import NOBODY, UNKNOWN, Choice, Progress, Rule, burst_power, end_step, look, priced_burst
from ..solver.induction import COLLISIONS, INTERFERENCE, POWER
from ..solver.mcs_choice import mcs_threshold
from ..stopping import stop_threshold

NEVER = -(1 << 40)  # the slot in which a channel was last seen, until it is

_MOST_POWER = 1e30  # keeps the sums of what the guard withholds finite
_NOW = np.dtype(
    [
        *((name, "i8") for name in ("slot", "waited", "packets_left", "slots_left", "steps_done")),
        *((name, "f8") for name in ("power_left", "interference_left", "collisions_left")),  # in slots' worth
        ("urgency", "f8"),  # of the packets that wait
        ("is_offering", "i8"),  # whether a channel is on offer, which the rest describes
        *((name, "i8") for name in ("position", "channel", "user")),
        *((name, "f8") for name in ("gain", "risk", "airtime", "max_power", "water_filling")),
    ]
)
_CHANNEL = np.dtype(
    [
        *((name, "i8") for name in ("reading", "sensed_slot", "probed_slot", "windows", "free_windows")),
        ("gain", "f8"),
        ("busy", "?"),
    ],
    align=True,
)
_STEP = np.dtype([("channel", "i8"), ("busy", "i8"), ("gain", "f8"), ("power", "f8")])


class Knowledge(NamedTuple):
    now: Records  # [1]
    channels: Records  # each as it was last seen
    steps: Records  # of this slot; `gain` is NaN where there was no probe


def new_knowledge(channels: int) -> Knowledge:
    seen = np.zeros(channels, _CHANNEL)
    seen["sensed_slot"] = seen["probed_slot"] = NEVER
    return Knowledge(np.zeros(1, _NOW), seen, np.zeros(channels, _STEP))


@inlined
def note_slot(known: Knowledge, rule: Rule, progress: Progress) -> None:
    """Notes the state of a new slot, before its order is asked for."""
    now, walk = known.now[0], progress.walk[0]
    now["slot"], now["steps_done"], now["is_offering"] = walk["slot"], 0, 0
    now["waited"] += 1
    now["packets_left"] = max(walk["packets_left"], 0)
    now["slots_left"] = rule.frame_slots - walk["slot"] % rule.frame_slots if rule.frame_slots else 0
    now["power_left"], now["interference_left"], now["collisions_left"] = budgets_left(progress.guard, walk["slot"], 0)


@inlined
def note_window(known: Knowledge, rule: Rule, progress: Progress, step: int, reading: int) -> None:
    """Notes a window's reading, and writes into `rule` whether the channel is to be probed."""
    channel, guard, taken = rule.order[step], progress.guard, known.steps[step]
    busy = reading == UNKNOWN or guard.likelihoods[1, reading] >= guard.likelihoods[0, reading]
    taken["channel"], taken["busy"], taken["gain"], taken["power"] = channel, busy, math.nan, 0.0
    known.now[0]["steps_done"] = step + 1
    if reading == UNKNOWN:
        return
    look(rule, progress, step, reading)
    seen = known.channels[channel]
    seen["reading"], seen["busy"], seen["sensed_slot"] = reading, busy, known.now[0]["slot"]
    seen["windows"] += 1
    seen["free_windows"] += not busy
    if reading < rule.thresholds.shape[2]:
        probes = not busy or probe_is_cheap(guard, channel, reading, rule.probe_energy)
        for served in range(len(rule.thresholds)):
            rule.thresholds[served, step, reading] = 0.0 if probes else math.inf


@inlined
def make_offer(known: Knowledge, rule: Rule, progress: Progress, prices: Floats) -> bool:
    """Describes the channel that has just been probed. Returns False if no gain was measured, so none is on offer."""
    now, walk, guard = known.now[0], progress.walk[0], progress.guard
    step, user, reading, gain = walk["step"], walk["best_user"], walk["best_reading"], walk["best_gain"]
    if user == NOBODY:
        return False
    channel, airtime, slot = rule.order[step], rule.airtime[step], walk["slot"]
    known.steps[step]["gain"] = known.channels[channel]["gain"] = gain
    known.channels[channel]["probed_slot"] = slot
    risk, overlap = risks_of(guard, channel, reading)
    now["is_offering"], now["position"], now["channel"], now["user"] = 1, step, channel, user
    now["gain"], now["risk"], now["airtime"] = gain, risk, airtime
    most = min(rule.max_power, affordable_energy(guard, slot, user, channel, reading) / airtime)
    now["max_power"] = allowed_power(guard.protection, channel, user, gain, most)
    now["power_left"], now["interference_left"], now["collisions_left"] = budgets_left(guard, slot, user)

    cutoff = prices[POWER] + prices[INTERFERENCE] * guard.primary_gain[channel] * overlap
    harm = prices[COLLISIONS] * risk / airtime
    if rule.mcs_tables.shape[2]:
        least = mcs_threshold(rule.mcs_tables[step], harm, cutoff, rule.max_power)
    else:
        least = stop_threshold(harm, cutoff, rule.max_power)
    now["water_filling"], pays, most = 0.0, gain > least, rule.max_power
    if covers(guard.protection, channel):
        worth, most = priced_burst(rule, progress, channel, user, gain, cutoff, most)
        pays = worth > harm
    if pays and not known.steps[step]["busy"]:
        now["water_filling"] = burst_power(rule, step, gain, cutoff, progress.margins[user], most)[0]
    return True


@inlined
def take_answer(known: Knowledge, rule: Rule, progress: Progress, power: float) -> Choice:
    """Ends the step with a burst of as much of `power` as the limits leave. With 0, it goes on."""
    now, step = known.now[0], progress.walk[0]["step"]
    now["is_offering"] = 0
    wanted = min(now["max_power"] if math.isinf(power) else power, rule.max_power, _MOST_POWER)
    choice = end_step(rule, progress, wanted)
    if choice.user != NOBODY:
        known.steps[step]["power"], now["waited"] = choice.power, 0
    return choice
