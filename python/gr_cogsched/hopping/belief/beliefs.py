"""What a link believes of each channel now, from its last window (a "look") and its last probe there.

It also keeps the counts from which `dynamics.py` learns how quickly the band changes.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Records
from ...core.compilation import inlined

LAG_BINS = 18  # of the slots between two looks, by powers of two
# What is summed over the looks with a like lag, and a like belief after the look before.
COUNT, LAG, WAS_BUSY, READ_BUSY = range(4)
# What is summed over the probes with a like lag, after COUNT and LAG: the gains before and now, and their products.
BEFORE, NOW, BEFORE_SQUARED, PRODUCT = range(2, 6)

_LONGEST_LAG = 1 << (LAG_BINS - 1)
_BELIEF_EDGES = 0.05, 0.5, 0.95
_CHANGE = 2.0  # Page's test looks for a change by this factor in the odds that a channel is busy
# What is learnt may be wrong, above all before a long stay has been seen. So a second filter assumes long stays, with
# this memory from slot to slot. It counts by how well it has foretold the looks, and at least by this share.
_LONG_MEMORY, _LEAST_DOUBT = 0.98, 0.01
_CHANNEL = np.dtype(
    [
        ("busy", "f8"),  # the probability that the primary is on in this slot
        ("seen_busy", "f8"),  # the probability that it was on at the last look
        ("seen_slot", "i8"),
        ("busy_if_long", "f8"),  # the same by the filter that assumes long stays
        ("doubt", "f8"),  # the probability that this filter is the right one
        ("gain", "f8"),  # at the last probe
        ("gain_slot", "i8"),
        ("gain_correlation", "f8"),  # of that gain with this slot's
        # The dynamics, as told or learnt. Each memory is the correlation from one slot to the next.
        *((name, "f8") for name in ("usual_busy", "busy_memory", "mean_gain", "gain_memory")),
        *((name, "f8") for name in ("starts", "stops")),  # as in `exposure.py`
        # Likelihood ratios (Page's test) for the channel having become busier or freer than its dynamics say.
        *((name, "f8") for name in ("busier", "freer", "most_changed")),
    ]
)


class Beliefs(NamedTuple):
    channels: Records
    likelihoods: Floats  # [busy, reading]
    looks: Floats  # [channel, lag, belief, sum]
    probes: Floats  # [channel, lag, sum]
    judged_busy: Floats  # [channel, reading]: the sum of the probabilities that a primary was on


def new_beliefs(availability: Floats, likelihoods: Floats) -> Beliefs:
    count = len(availability)
    channels = np.zeros(count, _CHANNEL)
    channels["busy"] = channels["seen_busy"] = 1 - availability
    channels["seen_slot"] = channels["gain_slot"] = -_LONGEST_LAG
    looks, probes = np.zeros((count, LAG_BINS, len(_BELIEF_EDGES) + 1, 4)), np.zeros((count, LAG_BINS, 6))
    return Beliefs(channels, likelihoods, looks, probes, np.zeros((count, likelihoods.shape[1])))


@inlined
def age(channels: Records) -> None:
    """Moves each belief on by one slot, toward the channel's long-run state."""
    for index in range(len(channels)):
        channel = channels[index]
        channel["busy"] = channel["usual_busy"] + channel["busy_memory"] * (channel["busy"] - channel["usual_busy"])
        correlation = channel["gain_correlation"] * channel["gain_memory"]
        channel["gain_correlation"] = correlation if correlation > 1e-3 else 0.0


@inlined
def _lag_since(earlier: int, slot: int) -> tuple[int, int]:
    """Returns the slots since `earlier`, and the bin that this lag is counted in."""
    lag, place = min(max(slot - earlier, 1), _LONGEST_LAG), 0
    while lag >> (place + 1):
        place += 1
    return lag, place


@inlined
def _hedged(channel: np.void, lag: int, when_free: float, when_busy: float, chance: float, busy: float) -> float:
    """Updates the filter for long stays. Returns its mix with the learnt filter's `busy`.

    `chance` is the probability that the learnt filter gave this reading.
    """
    prior = 0.5 + _LONG_MEMORY**lag * (channel["busy_if_long"] - 0.5)
    chance_if_long = prior * when_busy + (1 - prior) * when_free
    if not chance_if_long > 0:
        return 1.0
    doubt = min(max(channel["doubt"], _LEAST_DOUBT), 1 - _LEAST_DOUBT)
    doubt = channel["doubt"] = doubt * chance_if_long / (doubt * chance_if_long + (1 - doubt) * chance)
    channel["busy_if_long"] = prior * when_busy / chance_if_long
    return busy + doubt * (channel["busy_if_long"] - busy)


@inlined
def note_look(beliefs: Beliefs, index: int, slot: int, reading: int) -> float:
    """Takes a window's reading. Returns the probability that the primary is on, by Bayes's rule."""
    channel, when_free, when_busy = (
        beliefs.channels[index],
        beliefs.likelihoods[0, reading],
        beliefs.likelihoods[1, reading],
    )
    lag, place = _lag_since(channel["seen_slot"], slot)
    was_busy, kind = channel["seen_busy"], 0
    for edge in _BELIEF_EDGES:
        kind += was_busy > edge
    sums = beliefs.looks[index, place, kind]
    sums[COUNT] += 1
    sums[LAG] += lag
    sums[WAS_BUSY] += was_busy
    sums[READ_BUSY] += when_busy > when_free

    prior = channel["busy"]
    chance = prior * when_busy + (1 - prior) * when_free
    busy = prior * when_busy / chance if chance > 0 else 1.0
    hedged = _hedged(channel, lag, when_free, when_busy, chance, busy)
    busier = max(channel["busier"], 1.0) * (1 + (_CHANGE - 1) * busy) / (1 + (_CHANGE - 1) * prior)
    freer = max(channel["freer"], 1.0) * (1 + (_CHANGE - 1) * (1 - busy)) / (1 + (_CHANGE - 1) * (1 - prior))
    channel["busier"], channel["freer"] = min(busier, 1e30), min(freer, 1e30)
    channel["most_changed"] = max(channel["most_changed"], busier, freer)
    channel["busy"], channel["seen_busy"], channel["seen_slot"] = busy, busy, slot
    beliefs.judged_busy[index, reading] += hedged
    return max(busy, hedged)


@inlined
def note_probe(beliefs: Beliefs, index: int, slot: int, gain: float) -> None:
    if not math.isfinite(gain):
        return
    channel = beliefs.channels[index]
    lag, place = _lag_since(channel["gain_slot"], slot)
    sums, before = beliefs.probes[index, place], channel["gain"]
    sums[COUNT] += 1
    sums[LAG] += lag
    sums[BEFORE] += before
    sums[NOW] += gain
    sums[BEFORE_SQUARED] += before * before
    sums[PRODUCT] += before * gain
    channel["gain"], channel["gain_slot"], channel["gain_correlation"] = gain, slot, 1.0
