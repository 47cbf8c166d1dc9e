"""A level in dB against time, described as straight pieces."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints
from ..core.compilation import jit

_SPLIT = 32.0  # the least drop in squared error, in variances of one level, for which a piece is cut in two
_SLOPE = 12.0  # and for which it may slope
_LONGEST = 4096  # levels in a piece, which bounds the work
_LEAST_JUMP_DB, _LEAST_RISE_DB = 3.0, 1.5
_FEWEST_IN_RAMP = 6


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
    """By binary segmentation. `scatter` is the standard deviation of one level."""
    is_edge = np.abs(np.diff(levels, prepend=np.inf, append=np.inf)) > max(_LEAST_JUMP_DB, 7 * scatter)
    is_edge[::_LONGEST] = True
    fitted = np.empty(len(levels))
    _divide(times.astype(float), levels.astype(float), scatter**2, is_edge, fitted)
    return Pieces(np.flatnonzero(is_edge), fitted)


def recovering(energies: Floats, scatter: float) -> Flags:
    """The windows in which the level climbs steadily, as it does while automatic gain recovers from a burst."""
    pieces = straight_pieces(np.arange(len(energies), dtype=float), 10 * np.log10(energies + 1e-30), scatter)
    lengths = np.diff(pieces.edges)
    rises = pieces.lasts - pieces.firsts
    follows_drop = np.append(0, pieces.lasts[:-1]) - pieces.firsts > _LEAST_JUMP_DB
    follows_drop[0] = True
    is_ramp = (rises > np.maximum(_LEAST_RISE_DB, 15 * scatter / lengths**0.5)) & (lengths >= _FEWEST_IN_RAMP)
    for at in np.flatnonzero(is_ramp & ~follows_drop):  # it may be the later part of a curve
        is_ramp[at] = is_ramp[at - 1] or (lengths[at - 1] < _FEWEST_IN_RAMP and follows_drop[at - 1])
    flags = np.repeat(is_ramp, lengths)
    flags[:-2] |= flags[1:-1] | flags[2:]  # a ramp begins within the windows that end the burst
    return flags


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
    """The sum of squares that the best line explains, less the price of a slope if it has one, and that slope."""
    count = end - start
    t, tt = sums[end, 0] - sums[start, 0], sums[end, 1] - sums[start, 1]
    y, ty = sums[end, 2] - sums[start, 2], sums[end, 3] - sums[start, 3]
    leverage, covariance = tt - t * t / count, ty - t * y / count
    if count < 4 or covariance**2 <= _SLOPE * variance * leverage:
        return y * y / count, 0.0
    return y * y / count + covariance**2 / leverage - _SLOPE * variance, covariance / leverage
