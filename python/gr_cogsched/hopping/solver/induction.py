"""Finds the best rule at given prices, by backward induction over the channels, and over a frame's slots.

Let V_i be what a slot is worth from the i-th channel on, net of the priced limits. After the last channel it is 0, and

    V_i = V_(i+1) + theta_i E[max(c_i (ln(1 + P gamma) - lambda_P P) + lambda_D - V_(i+1), 0)]

where theta_i is the probability that the channel is free, and c_i the share of the slot that is then left. The maximum
is positive above the threshold of `stopping.py`. `stage` takes this step for one channel, and `sweep` for all.

In place of V itself they carry its parts, the "totals" (throughput, power and so on), as the search for the prices
needs each of them. `lagrangian` adds them up to V.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compilation import inner, jit, kernel
from ...primaries.belief import NO_PRIMARY
from ..stopping import stop_threshold
from .expectations import expected_above
from .exposure import exposure
from .loss_choice import weighed_means_above
from .losses import COLLISION, OVERLAP, PACKETS, PROBE_LOSS, Losses, toll_at
from .mcs_choice import mcs_means_above, mcs_threshold

# What a slot yields on average over all users, and so what a price can be put on. The thesis's U, S, I and p are
# THROUGHPUT, POWER, INTERFERENCE and SUCCESS. FRAMES is the probability that a frame meets its deadline.
THROUGHPUT, POWER, INTERFERENCE, COLLISIONS, SUCCESS, FRAMES = range(6)
TOTALS = 6  # after these come the packets that each primary loses, where those are links of their own

# The threshold modes: set by what the later channels are worth, set as if none followed, or left as they are.
LOOK_AHEAD, MYOPIC, FIXED = range(3)

_MARGINAL = 0.05  # of its tolls: a channel that gains less than this is used in only some of the slots


class Channels(NamedTuple):
    """A problem as arrays. The index `served` counts the users that already have a channel in this slot."""

    free: Floats  # [channel, reading]: the joint probability of that reading and no primary
    busy: Floats  # [channel, reading]: the same with a primary
    primary_gain: Floats  # [channel]: g
    switch_rates: Floats  # [channel, start or stop]: 0 where the primaries are slotted
    tables: Floats  # the tail tables of `expectations.py`
    table_of: Ints  # [served, channel]: the table for the best gain among the users that are left
    airtime: Floats  # [position]: c_i
    sensed_at: Floats  # [position]: when it is sensed, as a share of the slot
    max_power: float
    probe_energy: float  # of one user's probe
    users: int
    mcs_tables: Floats  # [position, :, MCS]: the modem's; none for the Shannon rule
    losses: Losses | None = None


class _Step(NamedTuple):
    channel: int
    position: int
    served: int
    threshold_mode: int
    at_stake: float


@kernel
def lagrangian(totals: Floats, prices: Floats) -> float:
    """Returns the throughput, less what the budgets cost, plus the rewards for success."""
    value = totals[THROUGHPUT] + prices[SUCCESS] * totals[SUCCESS] + prices[FRAMES] * totals[FRAMES]
    for budget in (POWER, INTERFERENCE, COLLISIONS):
        if prices[budget] > 0:
            value -= prices[budget] * totals[budget]
    for loss in range(TOTALS, len(prices)):
        value -= prices[loss] * totals[loss]
    return value


@kernel
def stage(
    channels: Channels,
    channel: int,
    position: int,
    served: int,
    prices: Floats,
    threshold_mode: int,
    on_skip: Floats,
    on_stop: Floats,
    totals: Floats,
    thresholds: Floats,
    cutoffs: Floats,
) -> None:
    """Takes one step of the induction. Fills in `totals`, and a threshold and a cut-off for each detector reading.

    `on_skip` and `on_stop` are the totals that the later channels yield if this one is passed up, and if it is taken.
    An infinite threshold means that the channel is not even probed.
    """
    at_stake = -prices[SUCCESS]  # V_(i+1) - lambda_D: what stopping here gives up
    if threshold_mode != MYOPIC:
        at_stake += lagrangian(on_skip, prices) - lagrangian(on_stop, prices)
    for index in range(len(prices)):
        totals[index] = 0.0
    step = _Step(channel, position, served, threshold_mode, at_stake)
    if not _add_bursts_beside_link(channels.losses, channels, step, prices, totals, thresholds, cutoffs):
        _add_bursts(channels, step, prices, totals, thresholds, cutoffs)
    stop = totals[SUCCESS]
    for index in range(len(prices)):
        totals[index] += stop * on_stop[index] + (1 - stop) * on_skip[index]


@inner
def _add_bursts(
    channels: Channels, step: _Step, prices: Floats, totals: Floats, thresholds: Floats, cutoffs: Floats
) -> None:
    """Adds what the bursts on this channel yield, by the thesis's rule."""
    channel, position, served, threshold_mode, at_stake = step
    table, airtime = channels.tables[channels.table_of[served, channel]], channels.airtime[position]
    mcs_table = channels.mcs_tables[position]
    primary_gain, probes = channels.primary_gain[channel], channels.probe_energy * (channels.users - served)
    starts, stops = channels.switch_rates[channel, 0], channels.switch_rates[channel, 1]
    lead = 1 - airtime - channels.sensed_at[position]
    for reading in range(channels.free.shape[1]):
        busy = channels.busy[channel, reading]
        weight = channels.free[channel, reading] + busy  # the probability of this reading
        risk = busy / weight if weight > 0 else 1.0 if channels.free.shape[1] > 1 else 0.0
        collision, overlap = exposure(risk, starts, stops, lead, airtime)
        cutoff = cutoffs[reading] = prices[POWER] + prices[INTERFERENCE] * primary_gain * overlap  # lambda
        surplus = (at_stake + prices[COLLISIONS] * collision) / airtime  # s
        if threshold_mode != FIXED:
            if mcs_table.shape[1]:
                thresholds[reading] = mcs_threshold(mcs_table, surplus, cutoff, channels.max_power)
            else:
                thresholds[reading] = stop_threshold(surplus, cutoff, channels.max_power)
        # In underlay, a baseline that takes a free channel takes one that is probably free.
        if threshold_mode == MYOPIC and channels.free.shape[1] > 1 and risk > 0.5:
            thresholds[reading] = math.inf
        if weight == 0 or thresholds[reading] == math.inf:
            continue
        if mcs_table.shape[1]:
            chance, rate, power = mcs_means_above(table, mcs_table, thresholds[reading], cutoff, channels.max_power)
        else:
            chance, rate, power = expected_above(table, thresholds[reading], cutoff, channels.max_power)
        benefit = airtime * (rate - cutoff * power - chance * surplus)
        if threshold_mode == LOOK_AHEAD and probes > 0 and benefit < cutoff * probes:  # not worth the probes' energy
            thresholds[reading] = math.inf
            continue
        energy = airtime * power + probes
        totals[THROUGHPUT] += weight * airtime * rate
        totals[POWER] += weight * energy
        totals[SUCCESS] += weight * chance
        totals[COLLISIONS] += weight * collision * chance
        if overlap * primary_gain > 0:
            totals[INTERFERENCE] += weight * overlap * primary_gain * energy


@inner
def _add_bursts_beside_link(
    losses: Losses | None,
    channels: Channels,
    step: _Step,
    prices: Floats,
    totals: Floats,
    surpluses: Floats,
    cutoffs: Floats,
) -> bool:
    """Does what `_add_bursts` does if the channel's primary is a link of its own, and returns whether it is.

    What a burst costs that primary is known better when the slot comes. So in place of a threshold, the rule gets the
    surplus s that a burst must be worth.
    """
    if losses is None:
        return False
    channel, position, served, threshold_mode, at_stake = step
    index = losses.primary_of[channel]
    if index == NO_PRIMARY:
        return False
    table, airtime = channels.tables[channels.table_of[served, channel]], channels.airtime[position]
    price, primary_gain, users = prices[TOTALS + index], channels.primary_gain[channel], channels.users - served
    for reading in range(channels.free.shape[1]):
        weight, meets = (
            channels.free[channel, reading] + channels.busy[channel, reading],
            losses.exposures[channel, position, reading],
        )
        cutoff = cutoffs[reading] = prices[POWER] + prices[INTERFERENCE] * primary_gain * meets[OVERLAP]
        if threshold_mode != FIXED:
            surpluses[reading] = (at_stake + prices[COLLISIONS] * meets[COLLISION]) / airtime
        if threshold_mode == MYOPIC and channels.free.shape[1] > 1 and channels.busy[channel, reading] > weight / 2:
            surpluses[reading] = math.inf
        surplus = surpluses[reading]
        if weight < 1e-9 or surplus == math.inf:
            continue
        toll = toll_at(losses, channel, position, reading, price / airtime)
        chance, rate, power, harm = weighed_means_above(
            table, channels.mcs_tables[position], surplus, cutoff, channels.max_power, toll
        )
        loss, energy = (
            meets[PACKETS] * harm + users * meets[PROBE_LOSS],
            airtime * power + users * channels.probe_energy,
        )
        if price * loss > 0:
            benefit = airtime * (rate - cutoff * power - chance * surplus) - price * loss
            weight *= min(max(benefit / (_MARGINAL * price * loss), 0.0), 1.0)
        totals[THROUGHPUT] += weight * airtime * rate
        totals[POWER] += weight * energy
        totals[SUCCESS] += weight * chance
        totals[COLLISIONS] += weight * meets[COLLISION] * chance
        totals[INTERFERENCE] += weight * meets[OVERLAP] * primary_gain * energy
        totals[TOTALS + index] += weight * loss
    return True


@jit
def sweep(
    channels: Channels, order: Ints, prices: Floats, threshold_mode: int, thresholds: Floats, cutoffs: Floats
) -> Floats:
    """Runs the induction from the last channel back. Returns a slot's totals, and fills in `thresholds`.

    Its indices are [served, position, reading].
    """
    states = len(channels.table_of)
    later, now = np.zeros((states + 1, len(prices))), np.zeros((states + 1, len(prices)))
    for at in range(len(channels.airtime) - 1, -1, -1):
        for served in range(min(states, at + 1)):
            stage(
                channels,
                order[at],
                at,
                served,
                prices,
                threshold_mode,
                later[served],
                later[served + 1],
                now[served],
                thresholds[served, at],
                cutoffs[at],
            )
        later, now = now, later
    return later[0]


@jit
def sweep_parallel(channels: Channels, order: Ints, prices: Floats, thresholds: Floats, cutoffs: Floats) -> Floats:
    """Does what `sweep` does for a scheme that compares channels, and takes the free one with the best gain.

    Each channel's table covers only the slots in which it is the best, so their totals simply add up.
    """
    totals, part, nothing = np.zeros(len(prices)), np.zeros(len(prices)), np.zeros(len(prices))
    for at in range(len(channels.airtime)):
        stage(channels, order[at], at, 0, prices, MYOPIC, nothing, nothing, part, thresholds[0, at], cutoffs[at])
        totals += part
    return totals


@kernel
def frame_state(packets_left: int, slots_left: int, packets: int) -> int:
    """Returns the index of a deadline frame's state. State 0 stands for every frame that is already met or lost."""
    return (slots_left - 1) * packets + packets_left if 0 < packets_left <= slots_left else 0


@jit
def sweep_frame(
    channels: Channels, order: Ints, prices: Floats, packets: int, slots: int, thresholds: Floats, cutoffs: Floats
) -> Floats:
    """Returns the totals per slot over a deadline's frame, by induction over the packets and slots that are left.

    In each state, the reward for a burst is what it adds to the rest of the frame.
    """
    free_slot = sweep(channels, order, prices, LOOK_AHEAD, thresholds[:1], cutoffs)
    later, now = np.zeros((packets + 1, len(prices))), np.zeros((packets + 1, len(prices)))
    later[0, FRAMES] = 1.0
    raised = prices.copy()
    for slots_left in range(1, slots + 1):
        for left in range(max(packets - (slots - slots_left), 0), packets + 1):
            state, met = frame_state(left, slots_left, packets), max(left - 1, 0)
            slot = free_slot
            if state:
                raised[SUCCESS] = prices[SUCCESS] + lagrangian(later[met], prices) - lagrangian(later[left], prices)
                slot = sweep(channels, order, raised, LOOK_AHEAD, thresholds[state : state + 1], cutoffs)
            for index in range(len(prices)):
                rest = slot[SUCCESS] * later[met, index] + (1 - slot[SUCCESS]) * later[left, index]
                now[left, index] = slot[index] + rest
        later, now = now, later
    totals = later[packets] / slots
    totals[FRAMES] = later[packets, FRAMES]
    return totals
