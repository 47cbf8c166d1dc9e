"""The symbol clock, the carrier and the gain of one burst, from its known symbols alone.

gr-digital's loops are streaming blocks, and need hundreds of symbols to pull in. With the whole burst at hand, fits
that look both ways are right from the first symbol, cannot slip a cycle, and need not know the modulation.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, Phasors, Samples
from ..core.compilation import jit
from .layout import GROUP, SAMPLES_PER_SYMBOL
from .pulse import MATCHED, SLOPES, Planes, filtered, power_of
from .tracking import group_gains, track, weights_of

_MOST_TURN = 0.012  # radians a symbol that an earlier stage may leave. The pilots' spacing is ambiguous from 0.016.
_CLOCK_SPREAD = 30e-6 * SAMPLES_PER_SYMBOL  # the drift expected beforehand, in samples a symbol
_FIRST_SPAN, _GROWTH = 2048, 3  # symbols over which the clock hardly drifts, and each span over the one before
_SETTLED, _MOST_FITS = 0.04, 4  # a span is fitted again while that moves a symbol by more samples than this
_RAY_REACH = 8  # half symbols on each side of the head's ray, in which a stronger one is looked for
_FEWEST_RAY_GROUPS, _MOST_RAY_GROUPS = 8, 64  # of pilots. Over more, the clock would drift too far.
_SLOPE_POWER = (math.pi / SAMPLES_PER_SYMBOL) ** 2 / 3  # of a signal of unit power, per sample squared


class Lock(NamedTuple):
    """How to read the symbols from samples whose carrier has been roughly removed."""

    start: float  # the instant of symbol 0
    pace: float  # samples a symbol
    turn: float  # radians a symbol that the carrier still turns
    gains: Phasors  # of each group, with that turn taken out
    noises: Floats  # of each group
    noise: float  # the usual one. Interference, distortion and echoes count.


@jit
def synchronise(planes: Planes, known: Samples, groups: Ints, start: float) -> Lock:
    """Fits the clock and the carrier over ever longer spans, each within reach of the last one's fit.

    `known` has the symbols of the `groups`, and `start` is within half a sample of the truth.
    """
    pace, low, high, span, fits = SAMPLES_PER_SYMBOL, -_MOST_TURN, _MOST_TURN, _FIRST_SPAN, 0
    while True:
        used = 0
        while used < len(groups) and groups[used] < span:
            used += 1
        near, seen = groups[:used], np.empty(used * GROUP, np.complex128)
        for index in range(len(seen)):
            instant = start + pace * (near[index // GROUP] + index % GROUP)
            seen[index] = filtered(planes, MATCHED, instant) * known[index].conjugate()
        values, noises, noise = group_gains(seen)
        weights, gains = weights_of(noises), np.empty(used, np.complex128)
        for group in range(used):
            gains[group] = values[group] * weights[group]
        turn = strongest_turn(gains, near, low, high)
        low, high = max(turn - 4 / near[-1], low), min(turn + 4 / near[-1], high)
        for group in range(used):
            values[group] *= cmath.rect(1.0, -turn * near[group])
        track(values, weights, near, gains)
        lock = Lock(start, pace, turn, gains, noises, noise)
        start, pace = _fit_clock(planes, seen, known, near, lock)
        fits, moved = fits + 1, max(abs(start - lock.start), abs(start - lock.start + (pace - lock.pace) * near[-1]))
        if moved < _SETTLED or fits == _MOST_FITS:
            if used == len(groups):
                return Lock(start, pace, turn, gains, noises, noise)
            span, fits = span * _GROWTH, 0


@jit
def strongest_ray(planes: Planes, known: Samples, groups: Ints, start: float) -> float:
    """Returns the instant of symbol 0 on the ray that is strongest over these groups, or else `start`.

    A head that comes in a deep fade is found on an echo, which would serve the rest of the burst badly.
    """
    if len(groups) < _FEWEST_RAY_GROUPS:
        return start
    scores, cells = np.zeros(2 * _RAY_REACH + 1), np.empty(2 * (_RAY_REACH + GROUP), np.complex128)
    for group in range(0, min(len(groups), _MOST_RAY_GROUPS), 1 if len(groups) < _MOST_RAY_GROUPS // 2 else 2):
        energy = 1e-20  # scores are relative to it, or a collision would decide
        for cell in range(len(cells)):
            cells[cell] = filtered(
                planes, MATCHED, start + SAMPLES_PER_SYMBOL * (groups[group] + (cell - _RAY_REACH) / 2)
            )
            energy += power_of(cells[cell])
        for ray in range(len(scores)):
            total = 0j
            for within in range(GROUP):
                total += cells[ray + 2 * within] * known[GROUP * group + within].conjugate()
            scores[ray] += power_of(total) / energy
    best, most = _RAY_REACH, 1.2 * scores[_RAY_REACH]
    for ray in range(len(scores)):
        if scores[ray] > most:
            best, most = ray, scores[ray]
    return start + SAMPLES_PER_SYMBOL * (best - _RAY_REACH) / 2 if abs(best - _RAY_REACH) > 1 else start


@jit
def strongest_turn(seen: Phasors, places: Ints, low: float, high: float) -> float:
    """Returns the periodogram's peak between `low` and `high`, in radians for each unit of `places`."""
    trials = int((high - low) * places[-1]) + 3
    spacing = (high - low) / (trials - 1)
    sums = np.zeros(trials, np.complex128)
    for index in range(len(seen)):
        term, step = seen[index] * cmath.rect(1.0, -low * places[index]), cmath.rect(1.0, -spacing * places[index])
        for trial in range(trials):
            sums[trial] += term
            term *= step
    peak = 0
    for trial in range(trials):
        if power_of(sums[trial]) > power_of(sums[peak]):
            peak = trial
    middle = min(max(peak, 1), trials - 2)
    before, at, after = abs(sums[middle - 1]), abs(sums[middle]), abs(sums[middle + 1])
    if not before + after < 2 * at:
        return low + spacing * peak
    return min(max(low + spacing * (middle + (after - before) / (4 * at - 2 * before - 2 * after)), low), high)


@jit
def _fit_clock(planes: Planes, seen: Phasors, known: Samples, groups: Ints, lock: Lock) -> tuple[float, float]:
    """Returns a better start and pace: one Gauss-Newton step on the known symbols' errors."""
    mass = moment = pull = 0.0
    inertia = 0.5 / _CLOCK_SPREAD**2
    torque = -inertia * (lock.pace - SAMPLES_PER_SYMBOL)
    for group in range(len(groups)):
        gain, place, error = lock.gains[group] * cmath.rect(1.0, lock.turn * groups[group]), groups[group], 0.0
        for within in range(GROUP):
            index = GROUP * group + within
            slope = filtered(planes, SLOPES, lock.start + lock.pace * (place + within)) * known[index].conjugate()
            error += ((gain - seen[index]) * slope.conjugate()).real / lock.noises[group]
        # Noise in the slopes makes a weak signal's steps erratic, so a little of it counts, to shorten them.
        trust = GROUP * _SLOPE_POWER * (power_of(gain) / lock.noises[group] + 0.1)
        mass, moment, inertia = mass + trust, moment + trust * place, inertia + trust * place**2
        pull, torque = pull + error, torque + error * place
    determinant = mass * inertia - moment**2
    later, slower = (pull * inertia - torque * moment) / determinant, (torque * mass - pull * moment) / determinant
    if not abs(later) + abs(slower) * groups[-1] < 2:
        return lock.start, lock.pace
    return lock.start + later, lock.pace + slower
