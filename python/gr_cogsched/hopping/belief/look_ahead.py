"""The belief scheme: an order and thresholds for each slot, from what is believed of the channels then.

Channels are sensed by falling Weitzman index: the reward z in hand at which a look is just worth its time,
E[(reward - z)+] = z times the share of the airtime that a look takes. Thresholds then come from the stopping rule's own
backward induction along that order, with each channel's forecast in place of its law.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints, Records
from ...core.compilation import inlined, kernel
from ...core.shannon import nats_at
from ...errors import InputError
from ...modem.planning import BITS, NO_MARGINS, NO_MCS, SNR, best_mcs
from ..link.walk import Rule
from ..problem import laws_of
from ..solver.exposure import exposure
from ..solver.induction import COLLISIONS, INTERFERENCE, POWER
from ..solver.mcs_choice import mcs_threshold
from ..solver.model import Model
from ..stopping import stop_threshold
from ..waterfilling import water_fill
from .forecast import CHANCES, Forecasts, new_forecasts, row_for

_GROUP_RISKS = 1e-3, 0.03, 0.25, 0.75  # at even odds; they divide underlay's readings into groups for planning
_STALE = 0.02  # the change in a cut-off for which a channel's rates are worked out again
_LEAST_LOOK = 1e-3  # of the airtime, where all channels are sensed at once
_MOST_CELLS = 50_000

# For a channel and a group of readings: its probability, the cost of power and of collisions, and its forecast.
_GROUP = np.dtype([("chance", "f8"), ("cutoff", "f8"), ("toll", "f8"), ("row", "i8")])


class LookAhead(NamedTuple):
    """The tables with which a slot is planned. A state is the number of users that have been served in it."""

    prices: Floats
    users: int
    primary_gain: Floats  # [channel]
    loss_tolls: Floats  # [channel]: what the price of a primary's lost packets takes off a usual burst's net rate
    group_likelihoods: Floats  # [busy, group]
    forecasts: Forecasts
    groups: Records  # [channel, group]
    net_rates: Floats  # [channel, group, state, point]: rate less the price of its power; -infinity where none is sent
    indices: Floats  # [channel]
    ranking: Ints
    later: Floats  # [step, state]: what the slot is worth from that step on


def new_look_ahead(model: Model) -> LookAhead:
    problem, likelihoods, count = model.problem, model.likelihoods, model.count
    states = min(problem.users, model.positions)
    if problem.mode == "underlay":
        group_of = np.searchsorted(_GROUP_RISKS, (likelihoods[1] + 1e-300) / (likelihoods.sum(axis=0) + 1e-300))
        grouped = np.stack([likelihoods[:, group_of == group].sum(axis=1) for group in np.unique(group_of)], axis=1)
    else:
        grouped = likelihoods[:, :1].copy()
    if count * grouped.shape[1] * states > _MOST_CELLS:
        raise InputError(
            "scheme belief plans every slot anew, and cannot for so many channels and users. Use stopping."
        )
    groups = np.zeros((count, grouped.shape[1]), _GROUP)
    groups["row"] = -1
    return LookAhead(
        np.zeros(model.price_count),
        problem.users,
        model.channels.primary_gain,
        np.zeros(count),
        grouped,
        new_forecasts(laws_of(problem, count), problem.users, states),
        groups,
        np.zeros((*groups.shape, states, len(CHANCES))),
        np.zeros(count),
        model.first_order(),
        np.zeros((model.positions + 1, states + 1)),
    )


@inlined
def _net_rate(mcs_table: Floats, gain: float, cutoff: float, max_power: float) -> float:
    if mcs_table.shape[1]:
        mcs = best_mcs(mcs_table, NO_MARGINS, gain, cutoff, max_power)
        return -math.inf if mcs == NO_MCS else mcs_table[BITS, mcs] - cutoff * mcs_table[SNR, mcs] / gain
    power = water_fill(gain, cutoff, max_power)
    return nats_at(power * gain) - cutoff * power if power > 0 else -math.inf


@inlined
def _forecast_row(ahead: LookAhead, channels: Records, index: int) -> int:
    channel, forecasts = channels[index], ahead.forecasts
    if not channel["gain_correlation"]:
        return 0
    steps = forecasts.steps[forecasts.law_of[index]]
    return row_for(steps, channel["gain"] / channel["mean_gain"], channel["gain_correlation"])


@inlined
def appraise(ahead: LookAhead, channels: Records, rule: Rule) -> None:
    """Brings `groups` and `net_rates` up to date, for a burst at the first step."""
    prices, airtime = ahead.prices, rule.airtime[0]
    lead, prices_harm = 1 - airtime - rule.sensed_at[0], prices[INTERFERENCE] > 0 or prices[COLLISIONS] > 0
    for index in range(len(channels)):
        channel, row = channels[index], _forecast_row(ahead, channels, index)
        for number in range(ahead.groups.shape[1]):
            group, when_busy = ahead.groups[index, number], channel["busy"] * ahead.group_likelihoods[1, number]
            group["chance"] = when_busy + (1 - channel["busy"]) * ahead.group_likelihoods[0, number]
            collision = overlap = 0.0
            if prices_harm and group["chance"] > 0:
                risk = when_busy / group["chance"]
                collision, overlap = exposure(risk, channel["starts"], channel["stops"], lead, airtime)
            group["toll"] = prices[COLLISIONS] * collision / airtime + ahead.loss_tolls[index]
            cutoff = prices[POWER] + prices[INTERFERENCE] * ahead.primary_gain[index] * overlap
            if row == group["row"] and abs(cutoff - group["cutoff"]) <= _STALE * cutoff:
                continue
            group["row"], group["cutoff"] = row, cutoff
            for state in range(ahead.net_rates.shape[2]):
                gains = ahead.forecasts.gains[ahead.forecasts.law_of[index], row + state]
                for point in range(len(CHANCES)):
                    gain = channel["mean_gain"] * gains[point]
                    net_rate = _net_rate(rule.mcs_tables[0], gain, cutoff, rule.max_power)
                    ahead.net_rates[index, number, state, point] = net_rate


@inlined
def _above(net_rates: Floats, least: float) -> tuple[float, float]:
    """Returns the probability that the net rate exceeds `least`, and its mean excess."""
    chance = total = 0.0
    for point in range(len(CHANCES) - 1, -1, -1):
        if not net_rates[point] > least:
            break
        chance += CHANCES[point]
        total += CHANCES[point] * net_rates[point]
    return chance, total - chance * least


@inlined
def choose_order(ahead: LookAhead, rule: Rule, reward: float, first: int) -> None:
    """Writes the channels into `rule.order`, by falling index.

    `reward` is what sending at all is worth. Channel `first`, unless that is -1, goes first whatever its index.
    """
    airtime, indices, ranking = rule.airtime, ahead.indices, ahead.ranking
    look = max(1 - airtime[1] / airtime[0], _LEAST_LOOK) if len(airtime) > 1 else 1.0
    for index in range(len(indices)):
        for _ in range(8):  # Newton's method, from the last slot's index
            slope, excess = look, -look * indices[index]
            for number in range(ahead.groups.shape[1]):
                group = ahead.groups[index, number]
                least = indices[index] + group["toll"] - reward / airtime[0]
                chance, mean = _above(ahead.net_rates[index, number, 0], least)
                slope += group["chance"] * chance
                excess += group["chance"] * mean
            indices[index] += excess / slope
            if abs(excess) <= 0.01 * slope * indices[index]:
                break
    for last in range(1, len(ranking)):  # an insertion sort, as little moves from one slot to the next
        place, index = last, ranking[last]
        while place and indices[ranking[place - 1]] < indices[index]:
            ranking[place] = ranking[place - 1]
            place -= 1
        ranking[place] = index
    rule.order[0], place = first, int(first >= 0)
    for index in ranking:
        if index != first:
            rule.order[place] = index
            place += 1


@kernel
def slot_worth(
    groups: Records,
    net_rates: Floats,
    later: Floats,
    order: Ints,
    airtime: Floats,
    probe_energy: float,
    users: int,
    reward: float,
) -> float:
    """Returns the expected reward of a slot that is sensed in this order, and fills `later`."""
    for step in range(len(airtime) - 1, -1, -1):
        for state in range(min(net_rates.shape[2], step + 1)):
            worth = later[step + 1, state]
            at_stake = (worth - later[step + 1, state + 1] - reward) / airtime[step]
            for number in range(groups.shape[1]):
                group = groups[order[step], number]
                gained = airtime[step] * _above(net_rates[order[step], number, state], at_stake + group["toll"])[1]
                worth += group["chance"] * max(gained - group["cutoff"] * probe_energy * (users - state), 0.0)
            later[step, state] = worth
    return later[0, 0]


@inlined
def set_threshold(
    ahead: LookAhead, channels: Records, rule: Rule, step: int, served: int, reading: int, risks: Floats, reward: float
) -> float:
    """Writes into `rule` the threshold and the cut-off for this window's reading, and returns the surplus s.

    `risks` come from `exposure`.
    """
    index, prices, airtime, mcs_table = rule.order[step], ahead.prices, rule.airtime[step], rule.mcs_tables[step]
    at_stake = ahead.later[step + 1, served] - ahead.later[step + 1, served + 1] - reward
    surplus = (at_stake + prices[COLLISIONS] * risks[0]) / airtime
    cutoff = prices[POWER] + prices[INTERFERENCE] * ahead.primary_gain[index] * risks[1]
    if mcs_table.shape[1]:
        threshold = mcs_threshold(mcs_table, surplus, cutoff, rule.max_power)
    else:
        threshold = stop_threshold(surplus, cutoff, rule.max_power)
    if rule.probe_energy:
        gains = ahead.forecasts.gains[ahead.forecasts.law_of[index], ahead.groups[index, 0]["row"] + served]
        gained = 0.0
        for point in range(len(CHANCES)):
            net_rate = _net_rate(mcs_table, channels[index]["mean_gain"] * gains[point], cutoff, rule.max_power)
            gained += CHANCES[point] * max(net_rate - surplus, 0.0)
        if airtime * gained < cutoff * rule.probe_energy * (ahead.users - served):
            threshold = math.inf
    rule.thresholds[served, step, reading], rule.cutoffs[step, reading] = threshold, cutoff
    return surplus
