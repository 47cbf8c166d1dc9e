"""What the solver knows of the primaries that are links of their own: the means for a slot with no history."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compilation import inlined, kernel
from ...errors import InputError
from ...modem.planning import NO_MARGINS
from ...primaries.account import Account, exposure_of, loss_of, risks_of
from ...primaries.belief import CHANCE, NO_PRIMARY
from ...primaries.planning import Sensor, new_account, packets_in_a_slot
from ..link.layout import Overhead, airtime, probe_spans, sensing_times
from ..problem import Problem, primaries_of, sensing_nodes, sensing_of
from .loss_choice import Toll, Weighed, weigh

# What a burst meets after a reading. The first three are an `account.Exposure`.
PACKETS, COLUMN, PREAMBLES, PROBE_LOSS, COLLISION, OVERLAP = range(6)


class Losses(NamedTuple):
    primary_of: Ints  # [channel], or NO_PRIMARY
    readings: Floats  # [channel, unlit or lit, reading]: the joint probability
    exposures: Floats  # [channel, position, reading, what]
    harm_tables: Floats  # [primary, ...]
    relative_gains: Floats  # [primary]: of the user that is loudest at its receiver
    packets: Floats  # [primary]: in a slot


@inlined
def toll_at(losses: Losses, channel: int, position: int, reading: int, price: float) -> Toll:
    """`price` is that of a destroyed packet, for each channel use of the burst."""
    index, meets = losses.primary_of[channel], losses.exposures[channel, position, reading]
    table, gain = losses.harm_tables[index], losses.relative_gains[index]
    return Toll(price * meets[PACKETS], table, gain, meets[COLUMN], meets[PREAMBLES])


@kernel
def weigh_at(
    losses: Losses, step: tuple[int, int, int], price: float, mcs_table: Floats, gain: float, cutoff: float, most: float
) -> Weighed:
    """Returns the best burst for a `step`: a channel, a position and a reading. `price` is as for `toll_at`."""
    return weigh(mcs_table, NO_MARGINS, gain, cutoff, most, toll_at(losses, step[0], step[1], step[2], price))


def account_for(problem: Problem, channels: int, overhead: Overhead) -> Account:
    if overhead.timing is None:
        raise InputError("What a burst costs the primaries depends on the length of a slot. Give the timing too.")
    sensor = Sensor(sensing_nodes(problem), sensing_of(problem), problem.mode == "underlay")
    limit = problem.limits.max_primary_loss
    return new_account(primaries_of(problem, channels), channels, overhead.timing, problem.link, sensor, limit)


@lru_cache(maxsize=16)
def losses_of(problem: Problem, channels: int, overhead: Overhead) -> Losses:
    account, left = account_for(problem, channels, overhead), airtime(problem, channels, overhead)
    beliefs, windows = account.beliefs, sensing_times(problem, len(left), overhead)
    probes, usual = probe_spans(problem, windows, overhead) - windows[:, None, None], beliefs.states[:, CHANCE].copy()
    loudest = account.relative_gains[:, : problem.users].argmax(axis=1)
    primary_of = np.where(beliefs.row_of == NO_PRIMARY, NO_PRIMARY, beliefs.rows["primary"][beliefs.row_of])
    readings = np.zeros((channels, *beliefs.likelihoods.shape[1:]))
    exposures = np.zeros((channels, len(left), readings.shape[2], OVERLAP + 1))
    beliefs.rows["window_start"] = 0.0
    for channel in np.flatnonzero(primary_of != NO_PRIMARY).tolist():
        row, index, given = beliefs.row_of[channel], primary_of[channel], np.zeros((2, len(left), OVERLAP + 1))
        for is_lit, chances in enumerate(usual[index] * np.stack([1 - beliefs.lit[row], beliefs.lit[row]])):
            readings[channel, is_lit] = chances.sum() * beliefs.likelihoods[row, is_lit]
            beliefs.states[index, CHANCE], beliefs.was_lit[row] = chances / max(chances.sum(), 1e-300), is_lit
            for position, window in enumerate(windows):
                span, probe = (
                    (1 - left[position] - window, 1 - window),
                    exposure_of(account, channel, *probes[position, 0]),
                )
                probe_loss = loss_of(account, channel, loudest[index], probe, overhead.probe_power)
                burst = exposure_of(account, channel, *span)
                given[is_lit, position] = *burst, probe_loss, *risks_of(account, channel, *span)
        shares = (readings[channel] + 1e-300) / (readings[channel].sum(axis=0) + 2e-300)
        exposures[channel] = np.einsum("lr,lpw->prw", shares, given)
    gains = account.relative_gains[np.arange(len(loudest)), loudest]
    return Losses(primary_of, readings, exposures, account.harm_tables, gains, packets_in_a_slot(account))
