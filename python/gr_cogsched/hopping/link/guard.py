"""Holds a link's mean limits from the first slot, by weakening or stopping the probes and bursts that its rule wants.

A link cannot measure its interference at the primary, so it limits the expected value: a burst is charged its cost
times the probability that a primary is on. That probability comes from the link's tracker, if it keeps beliefs.
Otherwise it is the higher of what the rule assumes and what the channel's latest windows suggest. For a primary
that is a link of its own it comes from `protection.py`, which also holds the limit on that primary's loss.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.allowance import Lead, charge, new_allowances, room, set_limit
from ...core.arrays import Floats, Records
from ...core.compilation import inlined, inner
from ...primaries import planning
from ..problem import Limits
from ..solver.induction import COLLISIONS, INTERFERENCE, POWER, TOTALS
from .protection import Protection, covers, note_charge, risks_on

_INTERFERENCE, _COLLISIONS = range(2)
_PRIOR_WINDOWS, _RECENT_WINDOWS = 3.0, 100.0
_LEAST_TRIMMED = 0.5  # of a slot's worth; with less left, a burst is not sent at all
NEVER_SURE = 1e-3
_CHEAP_PROBE = 0.02  # of a slot's worth of interference


class Guard(NamedTuple):
    power: Records  # [user]: allowances
    harm: Records  # of interference, and of collisions
    primary_gain: Floats  # [channel]
    likelihoods: Floats  # [busy, reading]
    busy_scores: Floats  # [reading]: their mean is 0 on a free channel and 1 on a busy one
    believed_busy: Floats  # [channel]
    recently_busy: Floats  # [channel]
    recent_windows: Floats  # [channel]: how many that rests on; infinite for a rule that trusts its model
    tracked_risks: Floats  # [channel, collision or overlap]: for the latest window; empty if no beliefs are kept
    charged: Floats  # [total]: since these were last cleared
    withheld: Floats  # [total]: what the rule asked for beyond that
    protection: Protection | None = None


def new_guard(
    users: int,
    primary_gain: Floats,
    likelihoods: Floats,
    busy_scores: Floats,
    availability: Floats,
    adapts: bool,
    is_told_risks: bool,
    protection: Protection | None = None,
) -> Guard:
    """Returns a guard with no limits yet. If it `adapts`, it follows each channel's latest windows."""
    return Guard(
        new_allowances(users),
        new_allowances(2),
        primary_gain,
        likelihoods,
        busy_scores,
        1 - availability,
        1 - availability,
        np.full(len(availability), _PRIOR_WINDOWS if adapts else math.inf),
        np.ones((len(availability) * is_told_risks, 2)),
        np.zeros(TOTALS),
        np.zeros(TOTALS),
        protection,
    )


def set_limits(guard: Guard, limits: Limits, slot: int, lead: Lead) -> None:
    for allowances, limit in (
        (guard.power, limits.avg_power),
        (guard.harm[_INTERFERENCE : _INTERFERENCE + 1], limits.avg_interference),
        (guard.harm[_COLLISIONS : _COLLISIONS + 1], limits.max_collision),
    ):
        set_limit(allowances, checks.limit("limit", limit), limits.window, slot, lead)
    if guard.protection is not None:
        planning.set_limit(guard.protection.account, limits.max_primary_loss)


def correct_charges(guard: Guard, uncharged: Floats) -> None:
    """Charges `uncharged[total]`, by which a later, unbiased estimate of the harm exceeds what was charged."""
    guard.harm["slots_spent"] += uncharged[[INTERFERENCE, COLLISIONS]] / guard.harm["mean_limit"]


@inlined
def note_reading(guard: Guard, channel: int, reading: int) -> None:
    if guard.recent_windows[channel] < math.inf:
        count = guard.recent_windows[channel] = min(guard.recent_windows[channel] + 1, _RECENT_WINDOWS)
        guard.recently_busy[channel] += (guard.busy_scores[reading] - guard.recently_busy[channel]) / count


@inlined
def risks_of(guard: Guard, channel: int, reading: int) -> tuple[float, float]:
    """Returns the probability that a burst meets a primary, and the mean share of it that does."""
    if covers(guard.protection, channel):
        return risks_on(guard.protection, channel)
    if len(guard.tracked_risks):
        return guard.tracked_risks[channel, 0], guard.tracked_risks[channel, 1]
    busy = max(guard.believed_busy[channel], min(guard.recently_busy[channel], 1 - NEVER_SURE))
    when_busy, when_free = busy * guard.likelihoods[1, reading], (1 - busy) * guard.likelihoods[0, reading]
    risk = when_busy / (when_busy + when_free) if when_busy + when_free > 0 else 1.0
    return risk, risk


@inner
def _charge_energy(guard: Guard, slot: int, user: int, energy: float, harm_per_energy: float) -> None:
    charge(guard.power[user], slot, energy)
    charge(guard.harm[_INTERFERENCE], slot, energy * harm_per_energy)
    guard.charged[INTERFERENCE] += energy * harm_per_energy


@inlined
def take_probe(guard: Guard, slot: int, user: int, channel: int, reading: int, energy: float) -> bool:
    """Returns whether the limits allow the user to probe. If they do, the probe is charged to them."""
    harm_per_energy = risks_of(guard, channel, reading)[1] * guard.primary_gain[channel]
    if energy > room(guard.power[user], slot) or energy * harm_per_energy > room(guard.harm[_INTERFERENCE], slot):
        return False
    _charge_energy(guard, slot, user, energy, harm_per_energy)
    note_charge(guard.protection, channel, energy * harm_per_energy, 0.0)
    return True


@inlined
def probe_is_cheap(guard: Guard, channel: int, reading: int, energy: float) -> bool:
    harm = energy * risks_of(guard, channel, reading)[1] * guard.primary_gain[channel]
    return harm <= _CHEAP_PROBE * guard.harm[_INTERFERENCE]["mean_limit"]


@inner
def _slots_left(allowance: np.void, slot: int) -> float:
    return room(allowance, slot) / allowance["mean_limit"] if allowance["mean_limit"] < math.inf else 0.0


@inlined
def budgets_left(guard: Guard, slot: int, user: int) -> tuple[float, float, float]:
    """Returns the power, interference and collisions that may still be spent, in slots' worth; 0 with no limit."""
    interference, collisions = guard.harm[_INTERFERENCE], guard.harm[_COLLISIONS]
    return _slots_left(guard.power[user], slot), _slots_left(interference, slot), _slots_left(collisions, slot)


@inlined
def affordable_energy(guard: Guard, slot: int, user: int, channel: int, reading: int) -> float:
    """Returns the most energy that the limits allow a burst, and charges nothing."""
    risk, overlap = risks_of(guard, channel, reading)
    if risk > room(guard.harm[_COLLISIONS], slot):
        return 0.0
    energy, harm_per_energy = room(guard.power[user], slot), overlap * guard.primary_gain[channel]
    return min(energy, room(guard.harm[_INTERFERENCE], slot) / harm_per_energy) if harm_per_energy else energy


@inner
def _cut_to(allowance: np.void, slot: int, wanted: float) -> float:
    left = room(allowance, slot)
    return wanted if wanted <= left else left if left >= _LEAST_TRIMMED * allowance["mean_limit"] else 0.0


@inlined
def allowed_energy(guard: Guard, slot: int, user: int, channel: int, reading: int, wanted: float) -> float:
    """Returns how much of a burst's energy the limits allow. What each withholds is noted, to raise its price."""
    risk, overlap = risks_of(guard, channel, reading)
    harm = wanted * overlap * guard.primary_gain[channel]
    energy, allowed_harm = _cut_to(guard.power[user], slot, wanted), _cut_to(guard.harm[_INTERFERENCE], slot, harm)
    guard.withheld[POWER] += wanted - energy
    if allowed_harm < harm:
        guard.withheld[INTERFERENCE] += harm - allowed_harm
        energy = min(energy, wanted * allowed_harm / harm)
    if risk > room(guard.harm[_COLLISIONS], slot):
        guard.withheld[COLLISIONS] += risk
        return 0.0
    return energy


@inlined
def charge_burst(guard: Guard, slot: int, user: int, channel: int, reading: int, energy: float) -> None:
    risk, overlap = risks_of(guard, channel, reading)
    _charge_energy(guard, slot, user, energy, overlap * guard.primary_gain[channel])
    charge(guard.harm[_COLLISIONS], slot, risk)
    guard.charged[COLLISIONS] += risk
    note_charge(guard.protection, channel, energy * overlap * guard.primary_gain[channel], risk)
