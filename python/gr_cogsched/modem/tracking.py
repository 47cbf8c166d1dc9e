"""Following a path's gain and its noise through a burst, from groups of known symbols.

Values here come one for each group. A group is named by the number of its first symbol.
"""

import math

import numpy as np

from ..core.arrays import Floats, Ints, Phasors
from ..core.compilation import jit
from .layout import GROUP
from .pulse import power_of

_SHORTEST_REACH = 50  # symbols. Under the pilots' spacing, so each group then stands alone.
_NARROWING = 2.0
_PARAMETER_COST = 2.5  # noise powers. 2 would be fair; more keeps a still path from being tracked by chance.
_SILENT = 0.05  # of the preamble's power: a group with less was not sent
_FAINTEST_HIT = 1e-3  # of the signal's power. Under it lie the modem's own errors, which are not even.
# Against the usual noise. Noise alone passes the first, or the other two together, in under one group of 100,000.
_HIT_ALONE, _HIT_IN_COMPANY, _HIT_COMPANY = 3.8, 1.5, 2.4


@jit
def group_gains(seen: Phasors) -> tuple[Phasors, Floats, float]:
    """Returns each group's gain and noise, and the usual noise. `seen` is each known symbol as heard, over as sent.

    A group's noise is the usual one unless it is clearly higher, as in a collision.
    """
    count = len(seen) // GROUP
    gains, spreads, noises = np.empty(count, np.complex128), np.empty(count), np.empty(count)
    for group in range(count):
        total, energy = 0j, 0.0
        for index in range(GROUP * group, GROUP * (group + 1)):
            total, energy = total + seen[index], energy + power_of(seen[index])
        gains[group] = total * (1 / GROUP)
        spreads[group] = max(energy - power_of(total) / GROUP, 1e-9 * energy) / (GROUP - 1) + 1e-20
    level = (power_of(gains[0]) + power_of(gains[1])) / 2

    usual = math.inf
    for attempt in range(4):  # first the harmonic mean, which loud groups hardly move
        total_noise, sent = 0.0, 0
        for group in range(count):
            if power_of(gains[group]) + spreads[group] >= _SILENT * level and spreads[group] < 2.8 * usual:
                total_noise, sent = total_noise + (spreads[group] if attempt else 1 / spreads[group]), sent + 1
        usual = total_noise / sent if attempt else sent / total_noise

    unit = max(usual, _FAINTEST_HIT * level)
    for group in range(count):
        company = 0.0
        for other in max(group - 1, 0), group, min(group + 1, count - 1):
            company += min(spreads[other] / unit, _HIT_ALONE) / 3
        rise = spreads[group] / unit
        is_hit = rise > _HIT_ALONE or (rise > _HIT_IN_COMPANY and company > _HIT_COMPANY)
        noises[group] = spreads[group] if is_hit else usual
    return gains, noises, usual


@jit
def smooth(values: Phasors, weights: Floats, groups: Ints, reach: float, fitted: Phasors) -> tuple[float, float]:
    """Fills `fitted` with a straight line through the values within `reach` symbols of each, or if that is infinite
    with their mean. `weights` are the inverses of the values' variances.

    Returns the weighted error that is left, and the number of parameters that the fit amounts to.
    """
    first = end = 0
    mass = moment = inertia = error = parameters = 0.0
    total = torque = 0j
    for group in range(len(values)):
        while end < len(values) and groups[end] <= groups[group] + reach:
            weight, time = weights[end], float(groups[end])
            mass, moment, inertia = mass + weight, moment + weight * time, inertia + weight * time * time
            total, torque, end = total + values[end] * weight, torque + values[end] * (weight * time), end + 1
        while groups[first] < groups[group] - reach:
            weight, time = weights[first], float(groups[first])
            mass, moment, inertia = mass - weight, moment - weight * time, inertia - weight * time * time
            total, torque, first = total - values[first] * weight, torque - values[first] * (weight * time), first + 1
        share = 1 / max(mass, weights[group])  # rounding may have eaten a small weight
        centre, lever = moment * share, 0.0
        if reach < math.inf:
            lever = (groups[group] - centre) / (max(inertia - moment * centre, 0.0) + GROUP**2 / share)
        fitted[group] = total * share + (torque - total * centre) * lever
        error += weights[group] * power_of(values[group] - fitted[group])
        parameters += weights[group] * (share + lever * (groups[group] - centre))
    return error, parameters


@jit
def track(values: Phasors, weights: Floats, groups: Ints, fitted: Phasors) -> tuple[float, float]:
    """Smooths as widely as the values allow: over the whole burst on a still path, and less as it fades faster.

    Returns the reach that it chose, by Mallows's Cp, and the number of parameters.
    """
    best, least, reach, worse = math.inf, math.inf, math.inf, 0
    while reach >= _SHORTEST_REACH and worse < 3:
        error, parameters = smooth(values, weights, groups, reach, fitted)
        cost = error + _PARAMETER_COST * parameters
        if cost < least:
            best, least, worse = reach, cost, 0
        elif error < 1.5 * len(values):  # with more left than noise explains, a narrower fit may yet catch it
            worse += 1
        reach = min(reach / _NARROWING, groups[-1])
    return best, smooth(values, weights, groups, best, fitted)[1]


@jit
def mean_power(gains: Phasors, noises: Floats) -> float:
    """Returns the gains' mean power, in which those that interference has spoilt hardly count."""
    total = weight = 0.0
    for group in range(len(gains)):
        total, weight = total + power_of(gains[group]) / noises[group] ** 2, weight + 1 / noises[group] ** 2
    return total / weight


@jit
def weights_of(noises: Floats) -> Floats:
    """Returns the inverse variance of each group's gain."""
    weights = np.empty(len(noises))
    for group in range(len(noises)):
        weights[group] = GROUP / noises[group]
    return weights
