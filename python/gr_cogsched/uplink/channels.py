"""A cell with several channels: the time left at each place in the sensing order, and when to stop there."""

from functools import lru_cache

import numpy as np

from .. import hopping
from .._arrays import Floats
from .cell import Cell


def airtimes(cell: Cell) -> Floats:
    """c_i. The one channel of a cell that does not hop has the whole slot."""
    if cell.availability is None:
        return np.ones(1)
    return 1 - cell.sense_fraction * np.arange(1, len(cell.availability) + 1, dtype=float)


def stop_thresholds(cell: Cell, gain: float, interference_gain: float) -> Floats:
    """The least gain at which to send on each channel: the rule that maximises this user's rate at full power."""
    if cell.availability is None:
        return np.zeros(1)
    snr = gain * fixed_power(cell, cell.limits.max_power, interference_gain)
    return gain * _relative_thresholds(tuple(cell.availability), cell.sense_fraction, min(max(snr, 1e-6), 1e12))


def fixed_power(cell: Cell, level: float, interference_gain: float) -> float:
    peak = cell.limits.peak_interference
    return min(level, peak / interference_gain) if peak and interference_gain else level


@lru_cache(maxsize=1024)
def _relative_thresholds(availability: tuple[float, ...], sense_fraction: float, snr: float) -> Floats:
    limits = hopping.Limits(max_power=snr)
    problem = hopping.Problem(availability=availability, sense_fraction=sense_fraction, limits=limits)
    return np.array(hopping.solve(problem).thresholds)
