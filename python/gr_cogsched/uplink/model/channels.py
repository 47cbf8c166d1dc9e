"""A cell with several channels: the time left at each place in the sensing order, and when to stop there."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ... import hopping
from ...core.arrays import Floats, Records
from ...core.fading import Fading, chances_above
from ...core.timing import Timing, is_wideband
from ..cell import Cell
from .rates import OUT_OF_REACH, mcs_table_at

_NO_TIME = 1e-4  # the least sense_fraction


def as_planned(cell: Cell, timing: Timing | None) -> Cell:
    """Returns the cell that the scheduler plans for.

    A wideband station senses all channels at once and tries only the first free one, so it plans as if it had one.
    """
    if cell.availability is None or timing is None or not is_wideband(timing):
        return cell
    any_is_free = 1 - math.prod(1 - free for free in cell.availability)
    limits = replace(cell.limits, max_primary_loss=None)  # `protection.py` holds that, on the true channels
    return replace(cell, availability=[any_is_free], sense_fraction=_NO_TIME, limits=limits, primaries=())


def airtimes(cell: Cell) -> Floats:
    """Returns c_i, the share of the slot that is left after sensing i channels. It is 1 in a cell that does not hop."""
    if cell.availability is None:
        return np.ones(1)
    return 1 - cell.sense_fraction * np.arange(1, len(cell.availability) + 1, dtype=float)


def stop_thresholds(cell: Cell, state: Records, law: Fading, gain: float, interference_gain: float) -> Floats:
    """Returns the least gain at which to send on each channel, so as to maximise this user's rate at full power."""
    if cell.availability is None:
        return np.zeros(1)
    snr = gain * fixed_power(cell, cell.limits.max_power, interference_gain)
    if cell.link == "modem":
        return gain / snr * _mcs_snrs(cell, state, law, snr)
    return gain * _relative_thresholds(tuple(cell.availability), cell.sense_fraction, law, min(max(snr, 1e-6), 1e12))


def _mcs_snrs(cell: Cell, state: Records, law: Fading, mean_snr: float) -> Floats:
    """Returns, for each channel, the SNR of the slowest MCS that beats the expected bits of the later channels."""
    later, least = 0.0, []
    for free, airtime in zip(np.flip(np.array(cell.availability)), np.flip(airtimes(cell)), strict=True):
        snrs, bits = mcs_table_at(state, airtime)
        better = bits > later
        least.append(snrs[better].min(initial=OUT_OF_REACH))
        later += free * chances_above(law, snrs[better] / mean_snr) @ np.diff(bits[better], prepend=later)
    return np.array(least[::-1])


def fixed_power(cell: Cell, level: float, interference_gain: float) -> float:
    """Returns min(level, I_inst / g), for a gain g to the primary that does not fade."""
    peak = cell.limits.peak_interference
    return min(level, peak / interference_gain) if peak and interference_gain else level


@lru_cache(maxsize=1024)
def _relative_thresholds(availability: tuple[float, ...], sense_fraction: float, law: Fading, snr: float) -> Floats:
    limits = hopping.Limits(max_power=snr)
    problem = hopping.Problem(availability=availability, sense_fraction=sense_fraction, fading=law, limits=limits)
    return np.array(hopping.solve(problem).thresholds)
