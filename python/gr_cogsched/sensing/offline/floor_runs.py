"""Divides a recording's levels into runs with no step in them, and links the runs of one floor into chains."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats
from ..bursts import runs_of
from ..floor.levels import Pieces, straight_pieces
from .floor_track import Cells

LASTING = 4  # the fewest cells in a run that can be part of a floor
SHORTEST_STRETCH = 8  # the fewest cells in a floor at a level of its own
BURST_DB = 3.0  # a burst is this far above the floor on both sides
SAME_FLOOR_DB = 1.0
_FASTEST_DRIFT_DB = 0.15  # in a cell
RECOVERY_DB = 1.5  # a run that climbs this much may have begun below the floor
LARGEST_STEP_DB = 24.0


class Run(NamedTuple):
    """The usable cells from number `start` to before `end`, with their first, last and highest fitted level in dB."""

    start: int
    end: int
    first: float
    last: float
    top: float

    @property
    def cells(self) -> int:
        return self.end - self.start

    def drift_over(self, cells: int) -> float:
        """Returns how many dB the level may go on to drift in `cells` under a burst. Only a long run shows a drift."""
        slope = abs(self.last - self.first) / self.cells
        is_drift = self.cells >= SHORTEST_STRETCH and slope < _FASTEST_DRIFT_DB
        return slope * min(cells, 2 * self.cells) if is_drift else 0.0

    @property
    def is_recovery(self) -> bool:
        return self.top - self.first > RECOVERY_DB


class Chain(NamedTuple):
    """The numbers of runs that are one floor, in order, and how many bursts rise from it."""

    runs: list[int]
    bursts: int


class Runs:
    """All the runs of a recording. Cells with no usable samples are left out, and `times` numbers the others."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self.times = np.flatnonzero(np.isfinite(cells.levels))
        self.levels = levels = cells.levels[self.times]
        self._bursts_before = np.append(0, np.cumsum(cells.has_burst[self.times]))
        self.scatter = max(_scatter_of(levels), cells.least_scatter)
        pieces = straight_pieces(self.times.astype(float), levels, self.scatter)
        self.fitted, self._edges = pieces.fitted, pieces.edges

        is_apart = _are_apart(pieces, self.scatter)
        edges = pieces.edges[np.concatenate([[True], is_apart, [True]])]
        tops = np.maximum.reduceat(self.fitted, edges[:-1])
        columns = edges[:-1], edges[1:], self.fitted[edges[:-1]], self.fitted[edges[1:] - 1], tops
        self.runs = [Run(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    def lowest_lasting(self, among: range) -> int | None:
        lasting = [at for at in among if self.runs[at].cells >= LASTING]
        is_climbing_at_end = lasting[-1:] == [len(self.runs) - 1] and self.runs[-1].last > self.runs[-1].first
        if is_climbing_at_end and any(self.runs[at].is_recovery for at in lasting[:-1]):
            lasting.pop()  # the recording ended before it could reach the floor
        return min(lasting, key=lambda at: self.runs[at].top, default=None)

    def pauses(self, among: range, floor: Run, chain: Chain) -> list[Run]:
        """Returns the brief runs outside `chain` that are clearly under `floor`, but not the start of a recovery."""
        runs, pauses, in_chain = self.runs, [], set(chain.runs)
        below = min(floor.first, floor.last) - max(SAME_FLOOR_DB, 6 * self.scatter)
        is_low = [runs[at].cells < LASTING and runs[at].top < below and at not in in_chain for at in among]
        for first, end in runs_of(np.array(is_low, np.bool_)) + among.start:
            follows_burst = any(run.last > floor.top + BURST_DB for run in runs[max(first - 2, 0) : first])
            if not (follows_burst and end < len(runs) and runs[end].top < floor.top + SAME_FLOOR_DB):
                lowest = min(runs[first:end], key=lambda run: run.top)
                pauses.append(lowest._replace(start=runs[first].start, end=runs[end - 1].end))
        return pauses

    def chain(self, seed: int, among: range) -> Chain:
        """Links the run `seed` with the runs on each side that continue its level."""
        runs, bursts = [seed], self._bursts_within(self.runs[seed])
        for others in (range(seed + 1, among.stop), range(seed - 1, among.start - 1, -1)):
            known, between = seed, -np.inf
            for at in others:
                earlier, later = self.runs[min(known, at)], self.runs[max(known, at)]
                is_across_burst = between > max(earlier.last, later.first) + BURST_DB
                if self._are_level(earlier, later, is_across_burst):
                    runs.append(at)
                    bursts += is_across_burst + self._bursts_within(self.runs[at])
                    # A run of a few cells has too rough a level to go on from.
                    known, between = at if self.runs[at].cells >= LASTING else known, -np.inf
                else:
                    between = max(between, self.runs[at].top)
        return Chain(sorted(runs), bursts)

    def _are_level(self, earlier: Run, later: Run, is_across_burst: bool) -> bool:
        is_quick = later.top - later.first > _FASTEST_DRIFT_DB * later.cells
        if later.is_recovery and is_quick and not earlier.is_recovery and later.top > earlier.top + RECOVERY_DB:
            return False  # a floor recovers only to where it was
        if any(run.first - run.last > max(RECOVERY_DB, _FASTEST_DRIFT_DB * run.cells) for run in (earlier, later)):
            return False
        error = 4 * self.scatter * (1 / earlier.cells + 1 / later.cells) ** 0.5
        tolerance = max(error, SAME_FLOOR_DB if is_across_burst or later.is_recovery else 0.0)
        if is_across_burst:
            tolerance += max(run.drift_over(later.start - earlier.end) for run in (earlier, later))
        highest = later.top if later.is_recovery else later.first
        if is_across_burst and later.is_recovery and later.last == later.top:  # it may have been cut short
            highest = later.first + LARGEST_STEP_DB
        return later.first - tolerance <= earlier.last <= highest + tolerance

    def _bursts_within(self, run: Run) -> int:
        """Counts the bursts inside a run, without its first and last cells, which may hold a neighbour's edge."""
        return max(int(self._bursts_before[run.end - 1] - self._bursts_before[min(run.start + 1, run.end)]), 0)

    def is_straight(self, chain: Chain) -> bool:
        cells = np.concatenate([np.arange(self.runs[at].start, self.runs[at].end) for at in chain.runs])
        levels, times = self.levels[cells], cells - cells.mean()
        slope = np.clip((times * levels).sum() / (times**2).sum(), -_FASTEST_DRIFT_DB, _FASTEST_DRIFT_DB)
        misfits = np.abs(levels - slope * times - np.median(levels - slope * times))
        return bool((misfits < max(SAME_FLOOR_DB, 3 * self.scatter)).mean() > 0.8)

    def quietest_part(self, run: Run) -> range:
        """Returns the quietest cells of a run's long pieces, which leaves out a quick recovery."""
        edges = self._edges[(self._edges >= run.start) & (self._edges <= run.end)].tolist()
        longest = max(end - start for start, end in pairwise(edges))
        lasting = (span for span in pairwise(edges) if span[1] - span[0] >= min(longest, 4 * LASTING))
        start, end = min(lasting, key=lambda span: self.fitted[span[0] : span[1]].min())
        low = start + np.flatnonzero(self.fitted[start:end] <= self.fitted[start:end].min() + 0.3)
        return self.inner_cells(int(low[0]), int(low[-1]) + 1)

    def size(self, chain: Chain) -> int:
        return sum(self.runs[at].cells for at in chain.runs)

    def inner_cells(self, start: int, end: int) -> range:
        """Returns the recording's cell numbers for these usable cells, less the outer two, which may hold an edge."""
        margin = int(end - start > 2)
        return range(self.times[start + margin], self.times[end - 1 - margin] + 1)

    def first_sample(self, cell: int) -> int:
        return int(self.times[cell]) * self._cells.length


def _scatter_of(levels: Floats) -> float:
    """Estimates the standard deviation of the lower levels from second differences, which a slope does not add to."""
    bends = np.abs(np.diff(levels, 2))[np.maximum(levels[2:], levels[:-2]) <= np.quantile(levels, 0.6)]
    return float(np.median(bends)) / (0.6745 * 6**0.5) * (1 + 2 / len(bends) ** 0.5) if len(bends) else 0.0


def _are_apart(pieces: Pieces, scatter: float) -> Flags:
    """Returns, for each two neighbouring pieces, whether there is a step between them."""
    lengths, rises = np.diff(pieces.edges), pieces.lasts - pieces.firsts
    slopes = np.abs(rises) / lengths
    error = 5 * scatter * (1 / lengths[1:] + 1 / lengths[:-1]) ** 0.5 + 1.5 * np.maximum(slopes[1:], slopes[:-1])
    is_recovering = (rises > RECOVERY_DB) & (slopes > 0.1)  # that is a curve, whose pieces meet only roughly
    return np.abs(pieces.firsts[1:] - pieces.lasts[:-1]) > np.maximum(error, BURST_DB * is_recovering[:-1])
