"""Finds the lowest cluster among window energies, which is taken to be noise."""

import numpy as np
from scipy import special

from ...core.arrays import Flags, Floats

FEWEST_WINDOWS = 5
SMALLEST_SHARE = 0.01  # a lower cluster with fewer windows than this is a glitch
_LOW_TAIL, _HIGH_CUT = 1e-4, 0.9  # the quantiles of the noise between which windows count as quiet


def lowest_cluster(energies: Floats, shape: float, share: float = SMALLEST_SHARE) -> tuple[float, Flags]:
    """Returns the mean and the members of the lowest gamma-shaped cluster with at least `share` of the energies."""
    return settle(energies, low_rank(energies, share), shape)


def low_rank(energies: Floats, share: float) -> float:
    """Returns the energy that `share` of the energies, and at least FEWEST_WINDOWS, do not exceed."""
    rank = min(max(FEWEST_WINDOWS, int(share * len(energies))), len(energies)) - 1
    return float(np.partition(energies, rank)[rank])


def settle(energies: Floats, power: float, shape: float) -> tuple[float, Flags]:
    """Moves `power` to the mean of the nearest gamma-shaped cluster. Returns that mean and the cluster's windows."""
    cuts = special.gammaincinv(shape, [_LOW_TAIL, _HIGH_CUT])
    mean_between = float(np.diff(special.gammainc(shape + 1, cuts))[0]) / (_HIGH_CUT - _LOW_TAIL)
    quiet = energies <= power
    for _ in range(50):
        low, high = power * cuts / shape
        inside = (energies >= low) & (energies <= high)
        if not inside.any() or np.array_equal(inside, quiet):
            break
        quiet = inside
        power = float(energies[quiet].mean()) / mean_between
    return power, quiet


def excess_scatter(below: Floats, window: int, spread: float) -> float:
    """Returns how much more the energies below the floor vary than their samples explain, as when the gain drifts."""
    if len(below) < 4 * FEWEST_WINDOWS:
        return 1.0
    excess = lower_variance(below) / (spread / window)
    return excess if excess > 1 + 9 / len(below) ** 0.5 else 1.0


def lower_variance(below: Floats) -> float:
    """Estimates the variance of energies of mean 1 from those below the mean, which no signal has raised."""
    return float((np.median(1 - below) / special.ndtri(0.75)) ** 2) if len(below) else 0.0
