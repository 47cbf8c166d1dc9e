"""Fits straight pieces to a level in dB against time, and finds where automatic gain is recovering from a burst."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.compilation import jit

_SPLIT = 32.0  # the least drop in squared error, in variances of one level, for which a piece is cut in two
_SLOPE = 12.0  # the least drop for which a piece is given a slope
_LONGEST = 4096  # levels in a piece, which bounds the work
_LEAST_JUMP_DB, _LEAST_RISE_DB = 3.0, 1.5
_FEWEST_IN_RAMP, _FEWEST_DIPS = 6, 5


class Pieces(NamedTuple):
    """Piece k holds the levels from `edges[k]` to before `edges[k + 1]`, and `fitted` has its line at each."""

    edges: Ints
    fitted: Floats

    @property
    def firsts(self) -> Floats:
        return self.fitted[self.edges[:-1]]

    @property
    def lasts(self) -> Floats:
        return self.fitted[self.edges[1:] - 1]


def straight_pieces(times: Floats, levels: Floats, scatter: float) -> Pieces:
    """Fits the pieces by binary segmentation. `scatter` is the standard deviation of one level."""
    is_edge = np.abs(np.diff(levels, prepend=np.inf, append=np.inf)) > max(_LEAST_JUMP_DB, 7 * scatter)
    is_edge[::_LONGEST] = True
    fitted = np.empty(len(levels))
    _divide(times.astype(float), levels.astype(float), scatter**2, is_edge, fitted)
    return Pieces(np.flatnonzero(is_edge), fitted)


def recovering(energies: Floats, scatter: float) -> Flags:
    """Flags the windows in which the level climbs steadily, as it does while automatic gain recovers from a burst."""
    levels = 10 * np.log10(energies + 1e-30)
    flags = _in_ramps(levels, scatter) | _in_usual_dips(levels, scatter)
    flags[:-2] |= flags[1:-1] | flags[2:]  # a dip begins within the windows that end the burst
    return flags


def _in_usual_dips(levels: Floats, scatter: float) -> Flags:
    """Flags dips that are too brief or shallow to be seen singly, from the median level by the time since a burst."""
    jump, count = max(_LEAST_JUMP_DB, 7 * scatter), np.arange(len(levels))
    changes = np.append([0.0, 0.0], levels[2:] - levels[:-2])
    last_drop = np.maximum.accumulate(np.where(changes < -jump, count, -1))
    is_after_burst = last_drop > np.maximum.accumulate(np.where(changes > jump, count, -1))
    ages = np.where(is_after_burst, 2 * np.log2(count - last_drop + 2), -1).astype(int)  # in half octaves
    # Each level is set against an early one after its own burst, so that floors of different heights do not mix. The
    # very first would not do, as it was picked for being low.
    climbs = levels - levels[np.minimum(last_drop + 1, len(levels) - 1)]
    known = [age for age in np.unique(ages[is_after_burst]) if len(np.unique(last_drop[ages == age])) >= _FEWEST_DIPS]
    usual = np.array([np.median(climbs[ages == age]) for age in known])
    if not len(known) or usual.max() < max(_LEAST_RISE_DB, 2 * scatter) or usual[-1] < usual.max() - _LEAST_RISE_DB:
        return np.zeros(len(levels), np.bool_)
    depths = (levels[last_drop - 3] - levels + climbs)[is_after_burst & (count == last_drop)]
    if np.median(depths) < usual.max() + _LEAST_RISE_DB:  # it climbs back to the burst's level: that was a pause
        return np.zeros(len(levels), np.bool_)
    return np.asarray(is_after_burst & (ages < known[int(np.argmax(usual > usual.max() - 0.3))]))


def _in_ramps(levels: Floats, scatter: float) -> Flags:
    """Flags the steep climbs that follow a sudden drop."""
    pieces = straight_pieces(np.arange(len(levels), dtype=float), levels, scatter)
    lengths = np.diff(pieces.edges)
    rises = pieces.lasts - pieces.firsts
    is_steep = (rises > np.maximum(_LEAST_RISE_DB, 15 * scatter / lengths**0.5)) & (lengths >= _FEWEST_IN_RAMP)
    steps = np.append(-np.inf, pieces.firsts[1:] - pieces.lasts[:-1])
    is_ramp = np.zeros(len(lengths), np.bool_)
    # A ramp may be fitted as a short piece, a steep one, and then a few steps.
    for first in np.flatnonzero(steps < -_LEAST_JUMP_DB).tolist():
        at = first + (lengths[first] < _FEWEST_IN_RAMP and first + 1 < len(lengths))
        while at < len(lengths) and (at == first or abs(steps[at]) < 2 * _LEAST_JUMP_DB):
            is_step = is_ramp[first] and at + 1 < len(lengths) and 0 < steps[at + 1] < _LEAST_JUMP_DB
            if not (is_steep[at] or (is_step and lengths[at] < pieces.edges[at] - pieces.edges[first])):
                break
            is_ramp[first : at + 1], at = True, at + 1
    return np.repeat(is_ramp, lengths)


@jit
def _divide(times: Floats, levels: Floats, variance: float, is_edge: Flags, fitted: Floats) -> None:
    edges = np.flatnonzero(is_edge)
    pending = [(edges[at], edges[at + 1]) for at in range(len(edges) - 1)]
    sums = np.zeros((_LONGEST + 1, 4))  # of t, t squared, y and t y, up to each level of a piece
    while pending:
        start, end = pending.pop()
        count = end - start
        for at in range(count):
            t, y = times[start + at] - times[start], levels[start + at] - levels[start]
            sums[at + 1, 0], sums[at + 1, 1] = sums[at, 0] + t, sums[at, 1] + t * t
            sums[at + 1, 2], sums[at + 1, 3] = sums[at, 2] + y, sums[at, 3] + t * y
        whole, slope = _line(sums, 0, count, variance)
        best, cut = whole + _SPLIT * variance, 0
        for at in range(1, count):
            both = _line(sums, 0, at, variance)[0] + _line(sums, at, count, variance)[0]
            if both > best:
                best, cut = both, at
        if cut:
            is_edge[start + cut] = True
            pending.append((start, start + cut))
            pending.append((start + cut, end))
            continue
        for at in range(start, end):
            fitted[at] = (
                levels[start] + sums[count, 2] / count + slope * (times[at] - times[start] - sums[count, 0] / count)
            )


@jit
def _line(sums: Floats, start: int, end: int, variance: float) -> tuple[float, float]:
    """Returns the sum of squares that the best line explains, less a penalty if it slopes, and its slope."""
    count = end - start
    t, tt = sums[end, 0] - sums[start, 0], sums[end, 1] - sums[start, 1]
    y, ty = sums[end, 2] - sums[start, 2], sums[end, 3] - sums[start, 3]
    leverage, covariance = tt - t * t / count, ty - t * y / count
    if count < 4 or covariance**2 <= _SLOPE * variance * leverage:
        return y * y / count, 0.0
    return y * y / count + covariance**2 / leverage - _SLOPE * variance, covariance / leverage
