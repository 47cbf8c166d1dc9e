"""How the noise floor moves during a recording: with a gain step, drift, automatic gain or splices.

The recording is cut into cells, and each has a level: that of its quietest part. The levels are fitted with straight
pieces, and pieces that meet make a run. The lowest run is floor, and so is each run that is level with it on the other
side of a burst. A higher run is a signal, unless it looks like the noise and is itself the floor between bursts.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from scipy import ndimage

from ..core.arrays import Flags, Floats, Ints
from .bursts import runs_of
from .levels import straight_pieces

FEWEST_CELLS = 12  # with fewer, the floor is taken as constant
_LASTING = 4  # cells, for a run to be a floor
_SHORTEST_STRETCH = 8  # cells, for a floor of its own
_BURST_DB = 3.0  # above the floor on both sides
_SAME_FLOOR_DB = 1.0
_ROUGHEST_DB = 1.0  # levels that scatter more are those of dense traffic, or of very narrow noise
_FASTEST_DRIFT_DB = 0.15  # in a cell
_RECOVERY_DB = 1.5  # a run that climbs this much may have begun below the floor
_LARGEST_STEP_DB = 24.0
_START_UP_SHARE, _GLITCH_SHARE, _BRIEF_SHARE = 0.05, 0.01, 0.2  # of the recording
_DOUBTFUL_SHARE = 0.1
_MANY_BURSTS, _LONG_RUN = 3, 12  # the second in cells
_LEAST_FLOOR_SHARE, _LEAST_SHARE_WITH_FEW = 0.55, 0.85  # of a stretch, if its bursts look like noise
_MOST_DEPTH = 50


class Looks(Protocol):
    """What the levels alone cannot tell of some cells. `reference` cells hold noise, and a `level` is in dB."""

    def is_like_noise(self, cells: range, reference: range) -> bool:
        """Whether what is at their level could be that noise at another gain."""

    def has_unlike_bursts(self, cells: range, level: float, reference: range) -> bool:
        """Whether what is well above that level could not."""

    def share_at(self, cells: range, level: float) -> float:
        """Of their time, for which they are at that level."""


class Cells(NamedTuple):
    levels: Floats  # in dB; NaN where there are no usable samples
    has_burst: Flags  # well above its own level
    length: int  # in samples
    least_scatter: float  # in dB: what the levels of white noise would have


@dataclass(frozen=True)
class FloorTrack:
    """`decibels` has the floor in each cell, against its usual level. A constant floor has no cells."""

    cell: int = 1
    decibels: Floats = field(default_factory=lambda: np.empty(0))
    usual_db: float = math.nan  # that level, in dBFS as the cells measure it
    is_unsteady: Flags = field(default_factory=lambda: np.empty(0, np.bool_))  # too much so to measure the noise in
    steps: tuple[tuple[int, float], ...] = ()  # the sample, and the change in dB
    drift_db: float = 0.0
    recoveries: int = 0  # dips after a burst
    glitch: tuple[int, float] | None = None  # the sample and the depth in dB of a lone, brief dip
    doubtful: tuple[tuple[int, int, float], ...] = ()  # start, end and dB of what was left as signal and may be noise

    def gains(self, samples: Floats) -> Floats:
        """The floor at these sample numbers, as a factor."""
        if not len(self.decibels):
            return np.ones(len(samples))
        return np.power(10.0, self.decibels[self._cells(samples)] / 10)

    def is_steady(self, samples: Floats) -> Flags:
        return ~self.is_unsteady[self._cells(samples)] if len(self.decibels) else np.ones(len(samples), np.bool_)

    def _cells(self, samples: Floats) -> Ints:
        return np.minimum(samples // self.cell, len(self.decibels) - 1).astype(np.int64)


class _Run(NamedTuple):
    """It holds the usable cells from number `start` to before `end`. Its levels are fitted ones."""

    start: int
    end: int
    first: float
    last: float
    top: float

    @property
    def cells(self) -> int:
        return self.end - self.start

    def drift_over(self, cells: int) -> float:
        """By how many dB it may go on to drift under a burst. Only a long run shows a drift."""
        slope = abs(self.last - self.first) / self.cells
        return (
            slope * min(cells, 2 * self.cells) if self.cells >= _SHORTEST_STRETCH and slope < _FASTEST_DRIFT_DB else 0.0
        )

    @property
    def is_recovery(self) -> bool:
        return self.top - self.first > _RECOVERY_DB


class _Chain(NamedTuple):
    """The numbers of runs that are one floor, in order, and how many bursts rise from it."""

    runs: list[int]
    bursts: int


def track_floor(cells: Cells, looks: Looks, least_db: float) -> FloorTrack:
    """A floor that moves by less than `least_db` is constant."""
    if np.isfinite(cells.levels).sum() < FEWEST_CELLS:
        return FloorTrack()
    return _Tracker(cells, looks).track(least_db)


def cell_levels(energies: Floats, tolerance: float) -> Floats:
    """For each row, in dB: the mean of the energies within `tolerance` times the lowest. NaN is no energy."""
    with np.errstate(invalid="ignore", divide="ignore"):
        is_low = energies <= tolerance * np.fmin.reduce(energies, axis=1, keepdims=True)
        return 10 * np.log10(np.where(is_low, energies, 0).sum(axis=1) / is_low.sum(axis=1))


def _scatter_of(levels: Floats) -> float:
    """Of the lower levels, from their second differences, which a slope does not add to."""
    bends = np.abs(np.diff(levels, 2))[np.maximum(levels[2:], levels[:-2]) <= np.quantile(levels, 0.6)]
    return float(np.median(bends)) / (0.6745 * 6**0.5) * (1 + 2 / len(bends) ** 0.5) if len(bends) else 0.0


class _Tracker:
    def __init__(self, cells: Cells, looks: Looks) -> None:
        self._cells, self._looks = cells, looks
        self._times = np.flatnonzero(np.isfinite(cells.levels))
        self._levels = levels = cells.levels[self._times]
        self._bursts_before = np.append(0, np.cumsum(cells.has_burst[self._times]))
        self._scatter = max(_scatter_of(levels), cells.least_scatter)
        pieces = straight_pieces(self._times.astype(float), levels, self._scatter)
        self._fitted, self._edges = pieces.fitted, pieces.edges

        lengths, slopes = np.diff(pieces.edges), np.abs(pieces.lasts - pieces.firsts) / np.diff(pieces.edges)
        allowed = 5 * self._scatter * np.hypot(lengths[1:] ** -0.5, lengths[:-1] ** -0.5) + 1.5 * np.maximum(
            slopes[1:], slopes[:-1]
        )
        # A recovery is a curve, whose pieces meet only roughly.
        allowed = np.maximum(
            allowed, _BURST_DB * (pieces.lasts - pieces.firsts > _RECOVERY_DB)[:-1] * (slopes[:-1] > 0.1)
        )
        is_apart = np.abs(pieces.firsts[1:] - pieces.lasts[:-1]) > allowed
        edges = pieces.edges[np.concatenate([[True], is_apart, [True]])]
        tops = np.maximum.reduceat(self._fitted, edges[:-1])
        columns = edges[:-1], edges[1:], self._fitted[edges[:-1]], self._fitted[edges[1:] - 1], tops
        self._runs = [_Run(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
        self._reference = range(0)
        self._doubtful: list[tuple[int, int, float]] = []

    def track(self, least_db: float) -> FloorTrack:
        every = range(len(self._runs))
        seed = self._lowest_lasting(every)
        if seed is None or self._scatter > _ROUGHEST_DB * min(len(self._levels) / 48, 1):
            return FloorTrack()
        base = self._chain(seed, every)
        pauses = self._pauses(every, self._runs[seed], base)
        if len(pauses) > 1 or any(run.start > 0 and run.cells > _GLITCH_SHARE * len(self._levels) for run in pauses):
            return FloorTrack()  # the traffic is dense, and the floor is in its pauses
        if any(run.start == 0 and run.top < self._runs[seed].first - _LARGEST_STEP_DB for run in pauses):
            return FloorTrack()
        self._reference = self._quietest_part(self._runs[seed])
        if not self._looks.is_like_noise(self._reference, self._reference):
            return FloorTrack()
        base = self._without_fades(base, self._runs[seed])
        chains = [base, *self._plausible(base, self._raised_chains(base, every, base, 0))]
        track = self._result(chains, least_db)
        glitches = ((self._sample(run.start), self._runs[seed].first - run.top) for run in pauses)
        return replace(track, glitch=next(glitches, None))

    def _lowest_lasting(self, among: range) -> int | None:
        lasting = [at for at in among if self._runs[at].cells >= _LASTING]
        if len(lasting) > 1 and lasting[-1] == len(self._runs) - 1 and self._runs[-1].last > self._runs[-1].first:
            lasting.pop()  # the recording ended before it could reach the floor
        return min(lasting, key=lambda at: self._runs[at].top, default=None)

    def _pauses(self, among: range, floor: _Run, chain: _Chain) -> list[_Run]:
        """Brief runs, outside its chain, that are clearly under this one. The start of a recovery does not count."""
        runs, pauses, in_chain = self._runs, [], set(chain.runs)
        below = min(floor.first, floor.last) - max(_SAME_FLOOR_DB, 6 * self._scatter)
        is_low = [runs[at].cells < _LASTING and runs[at].top < below and at not in in_chain for at in among]
        for first, end in runs_of(np.array(is_low, np.bool_)) + among.start:
            follows_burst = any(run.last > floor.top + _BURST_DB for run in runs[max(first - 2, 0) : first])
            if not (follows_burst and end < len(runs) and runs[end].top < floor.top + _SAME_FLOOR_DB):
                lowest = min(runs[first:end], key=lambda run: run.top)
                pauses.append(lowest._replace(start=runs[first].start, end=runs[end - 1].end))
        return pauses

    def _chain(self, seed: int, among: range) -> _Chain:
        runs, bursts = [seed], self._bursts_within(self._runs[seed])
        for others in (range(seed + 1, among.stop), range(seed - 1, among.start - 1, -1)):
            known, between = seed, -np.inf
            for at in others:
                earlier, later = self._runs[min(known, at)], self._runs[max(known, at)]
                is_across_burst = between > max(earlier.last, later.first) + _BURST_DB
                if self._are_level(earlier, later, is_across_burst):
                    runs.append(at)
                    bursts += is_across_burst + self._bursts_within(self._runs[at])
                    # A run of a few cells has too rough a level to go on from.
                    known, between = at if self._runs[at].cells >= _LASTING else known, -np.inf
                else:
                    between = max(between, self._runs[at].top)
        return _Chain(sorted(runs), bursts)

    def _are_level(self, earlier: _Run, later: _Run, is_across_burst: bool) -> bool:
        is_quick = later.top - later.first > _FASTEST_DRIFT_DB * later.cells
        if later.is_recovery and is_quick and not earlier.is_recovery and later.top > earlier.top + _RECOVERY_DB:
            return False  # a floor recovers only to where it was
        if any(run.first - run.last > max(_RECOVERY_DB, _FASTEST_DRIFT_DB * run.cells) for run in (earlier, later)):
            return False
        error = 4 * self._scatter * (1 / earlier.cells + 1 / later.cells) ** 0.5
        tolerance = max(error, _SAME_FLOOR_DB if is_across_burst or later.is_recovery else 0.0)
        if is_across_burst:
            tolerance += max(run.drift_over(later.start - earlier.end) for run in (earlier, later))
        highest = later.top if later.is_recovery else later.first
        if is_across_burst and later.is_recovery and later.last == later.top:  # it may have been cut short
            highest = later.first + _LARGEST_STEP_DB
        return later.first - tolerance <= earlier.last <= highest + tolerance

    def _bursts_within(self, run: _Run) -> int:
        """Its first and last cells may hold the edge of a neighbour."""
        return max(int(self._bursts_before[run.end - 1] - self._bursts_before[min(run.start + 1, run.end)]), 0)

    def _raised_chains(self, chain: _Chain, among: range, base: _Chain, depth: int) -> list[_Chain]:
        """The floors of the stretches that `chain` leaves out."""
        found = []
        for before, after in pairwise([among.start - 1, *chain.runs, among.stop]):
            stretch = range(before + 1, after)
            seed = self._lowest_lasting(stretch)
            if seed is None or depth == _MOST_DEPTH:
                continue
            neighbours = [self._runs[before].last] * (before >= 0)
            neighbours += [self._runs[after].first] if after < len(self._runs) else []
            raised = self._chain(seed, stretch)
            if self._is_floor(raised, stretch, min(neighbours), base):
                found += [raised, *self._raised_chains(raised, stretch, base, depth + 1)]
        return found

    def _is_floor(self, chain: _Chain, stretch: range, below: float, base: _Chain) -> bool:
        longest = max((self._runs[at] for at in chain.runs), key=lambda run: run.cells)
        rise, count = longest.first - below, len(self._levels)
        start, end = self._runs[stretch[0]].start, self._runs[stretch[-1]].end
        is_doubtful = end - start > _DOUBTFUL_SHARE * count and (start == 0 or end == count)
        base_cells = self._size(base)
        is_start_up = base.runs[0] <= 1 and len(base.runs) == 1 and base_cells < _START_UP_SHARE * count
        is_brief_dip = is_start_up or (len(base.runs) == 1 and base_cells < _GLITCH_SHARE * count)
        has_bursts = chain.bursts > 0 and (base.bursts > 1 or base_cells < _BRIEF_SHARE * count or is_doubtful)
        is_evident = has_bursts or (is_doubtful and is_brief_dip)
        if self._size(chain) < _SHORTEST_STRETCH or rise > _LARGEST_STEP_DB or not (is_evident or is_doubtful):
            return False
        if self._pauses(stretch[1:-1], longest, chain) or not self._is_straight(chain):
            return False
        if not self._looks.is_like_noise(self._range(longest.start, longest.end), self._reference):
            return False
        is_evident = is_evident and ((is_doubtful and is_brief_dip) or not self._could_be_fading(chain))
        if not is_evident and rise > _SAME_FLOOR_DB and self._size(chain) > _DOUBTFUL_SHARE * count:
            first, last = self._runs[chain.runs[0]].start, self._runs[chain.runs[-1]].end - 1
            self._doubtful.append((self._sample(first), self._sample(last) + self._cells.length, rise))
        return is_evident

    def _could_be_fading(self, chain: _Chain) -> bool:
        """Whether its runs could be the troughs of one signal: they are few or brief, and the peaks look like noise."""
        first, last = self._runs[chain.runs[0]], self._runs[chain.runs[-1]]
        span, level = self._range(first.start, last.end), max(self._runs[at].top for at in chain.runs)
        if self._looks.has_unlike_bursts(span, level, self._reference):
            return False
        share = min(self._looks.share_at(span, level), self._size(chain) / (last.end - first.start))
        return share < (_LEAST_FLOOR_SHARE if chain.bursts >= _MANY_BURSTS else _LEAST_SHARE_WITH_FEW)

    def _without_fades(self, base: _Chain, seed: _Run) -> _Chain:
        """Each link of a chain has some tolerance, so it could climb through the troughs of a signal that fades."""
        raised = [at for at in base.runs if self._runs[at].top > seed.top + _RECOVERY_DB]
        if raised and (self._size(_Chain(raised, 0)) < _LONG_RUN or self._could_be_fading(base._replace(runs=raised))):
            return base._replace(runs=sorted(set(base.runs) - set(raised)))
        return base

    def _is_straight(self, chain: _Chain) -> bool:
        cells = np.concatenate([np.arange(self._runs[at].start, self._runs[at].end) for at in chain.runs])
        levels, times = self._levels[cells], cells - cells.mean()
        slope = np.clip((times * levels).sum() / (times**2).sum(), -_FASTEST_DRIFT_DB, _FASTEST_DRIFT_DB)
        misfits = np.abs(levels - slope * times - np.median(levels - slope * times))
        return bool((misfits < max(_SAME_FLOOR_DB, 3 * self._scatter)).mean() > 0.8)

    def _plausible(self, base: _Chain, raised: list[_Chain]) -> list[_Chain]:
        """A signal that fades is level on both sides of a peak now and then, by chance. A floor is so as a rule."""
        runs, floors = self._runs, {at for chain in [base, *raised] for at in chain.runs}
        troughs = (at for at in range(1, len(runs) - 1) if runs[at].top < max(runs[at - 1].last, runs[at + 1].first))
        unexplained = sum(runs[at].cells for at in troughs if at not in floors and runs[at].cells >= _LASTING)
        inner = [chain for chain in raised if chain.runs[0] > 1 and chain.runs[-1] < len(runs) - 2]
        if sum(map(self._size, raised)) < 2 * unexplained:
            return []
        if sum(chain.bursts for chain in raised) < 2:  # one burst may just have overlapped a longer one
            return [chain for chain in raised if chain not in inner]
        return raised

    def _result(self, chains: list[_Chain], least_db: float) -> FloorTrack:
        count, every = len(self._cells.levels), np.arange(len(self._cells.levels))
        is_floor, recoveries = np.zeros(len(self._levels), np.bool_), 0
        for at in (at for chain in chains for at in chain.runs if self._runs[at].cells >= _LASTING):
            run = self._runs[at]
            is_floor[run.start : run.end] = True
            before = max((other.last for other in self._runs[max(at - _LASTING, 0) : at]), default=-np.inf)
            recoveries += min(run.top, before) > run.first + _BURST_DB
        self._leave_out_slow_signals(is_floor, chains)
        times = self._times[is_floor]
        pieces = straight_pieces(times.astype(float), self._levels[is_floor], self._scatter)

        # Under a burst the floor is unknown. Between two pieces, the lower one is the safe guess.
        floor = np.interp(every, times, pieces.fitted)
        steps = []
        for edge, before, after in zip(pieces.edges[1:-1], pieces.lasts, pieces.firsts[1:], strict=False):
            floor[times[edge - 1] + 1 : times[edge]] = min(before, after)
            if abs(after - before) > _SAME_FLOOR_DB:
                steps.append((int(times[edge]) * self._cells.length, float(after - before)))
        usual = float(np.median(pieces.fitted))
        if np.ptp(floor) < least_db:
            floor[:] = usual
        is_dip = self._cells.levels < floor - max(_SAME_FLOOR_DB, 6 * self._scatter)
        if not (np.ptp(floor) or is_dip.any()):
            return FloorTrack(doubtful=tuple(self._doubtful))
        floor[is_dip] = self._cells.levels[is_dip] + _SAME_FLOOR_DB
        # A cell with a change in it has its lower level, so it is given the higher of its neighbours'.
        upper, lower = ndimage.maximum_filter1d(floor, 3), ndimage.minimum_filter1d(floor, 3)
        is_unsteady = is_dip | (upper - lower > 0.3) | (np.bincount(times, minlength=count) == 0)
        drift = float(np.ptp(np.cumsum([0.0, *(step for step in np.diff(floor) if abs(step) < 0.1)])))
        return FloorTrack(
            self._cells.length,
            upper - usual,
            usual,
            is_unsteady,
            tuple(steps),
            drift,
            recoveries,
            doubtful=tuple(self._doubtful),
        )

    def _leave_out_slow_signals(self, is_floor: Flags, chains: list[_Chain]) -> None:
        """A signal that fades in has no edge, and shows only in the spectrum. Each dB of a climb is checked."""
        reference = float(np.median(self._cells.levels[self._reference.start : self._reference.stop]))
        heights = np.where(is_floor, np.floor((self._fitted - np.nan_to_num(reference, nan=np.inf)) / 0.7), 0).clip(0)
        edges = np.flatnonzero(np.diff(heights, prepend=-1, append=-1))
        verdicts: dict[float, bool] = {}
        for start, end in sorted(pairwise(edges.tolist()), key=lambda span: span[0] - span[1]):
            if heights[start] and (end - start >= 8 * _SHORTEST_STRETCH or heights[start] not in verdicts):
                verdicts[heights[start]] = self._looks.is_like_noise(self._range(start, end), self._reference)
            is_floor[start:end] &= verdicts.get(heights[start], True)

    def _quietest_part(self, run: _Run) -> range:
        """Of its lasting pieces, so not of a quick recovery."""
        edges = self._edges[(self._edges >= run.start) & (self._edges <= run.end)].tolist()
        longest = max(end - start for start, end in pairwise(edges))
        lasting = (span for span in pairwise(edges) if span[1] - span[0] >= min(longest, 4 * _LASTING))
        start, end = min(lasting, key=lambda span: self._fitted[span[0] : span[1]].min())
        low = start + np.flatnonzero(self._fitted[start:end] <= self._fitted[start:end].min() + 0.3)
        return self._range(int(low[0]), int(low[-1]) + 1)

    def _size(self, chain: _Chain) -> int:
        return sum(self._runs[at].cells for at in chain.runs)

    def _range(self, start: int, end: int) -> range:
        """The recording's cells for these usable ones, less the outer two, which may hold an edge."""
        margin = int(end - start > 2)
        return range(self._times[start + margin], self._times[end - 1 - margin] + 1)

    def _sample(self, cell: int) -> int:
        return int(self._times[cell]) * self._cells.length
