"""Finds how the noise floor moves during a recording: with a gain step, drift, automatic gain or splices.

The recording is cut into cells, and each has a level: that of its quietest part. The levels are fitted with straight
pieces, and pieces that meet make a run. The lowest run is floor, and so is each run that is level with it on the other
side of a burst. A higher run is a signal, unless it looks like the noise and is itself the floor between bursts.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ...core.arrays import Flags
from ..floor.levels import straight_pieces
from .floor_runs import (
    BURST_DB,
    LARGEST_STEP_DB,
    LASTING,
    RECOVERY_DB,
    SAME_FLOOR_DB,
    SHORTEST_STRETCH,
    Chain,
    Run,
    Runs,
)
from .floor_track import Cells, FloorTrack, NoiseTests

FEWEST_CELLS = 12  # with fewer, the floor is taken as constant
_ROUGHEST_DB = 1.0  # levels that scatter more are those of dense traffic, or of very narrow noise
_START_UP_SHARE, _GLITCH_SHARE, _BRIEF_SHARE = 0.05, 0.01, 0.2  # of the recording
_DOUBTFUL_SHARE = 0.1
_MANY_BURSTS, _LONG_RUN = 3, 12  # the second in cells
_LEAST_FLOOR_SHARE, _LEAST_SHARE_WITH_FEW = 0.55, 0.85  # of a stretch, if its bursts look like noise
_PLENTY_OF_CELLS = 48  # with fewer, their scatter must be less in proportion
_UNSTEADY_DB, _DRIFT_STEP_DB, _CHECKED_DB = 0.3, 0.1, 0.7
_MOST_DEPTH = 50


def track_floor(cells: Cells, tests: NoiseTests, least_db: float) -> FloorTrack:
    """Finds the floor in each cell. One that moves by less than `least_db` is taken to be constant."""
    if np.isfinite(cells.levels).sum() < FEWEST_CELLS:
        return FloorTrack()
    return _Tracker(cells, tests).track(least_db)


class _Tracker:
    def __init__(self, cells: Cells, tests: NoiseTests) -> None:
        self._cells, self._tests = cells, tests
        self._found = Runs(cells)
        self._runs = self._found.runs
        self._reference = range(0)
        self._doubtful: list[tuple[int, int, float]] = []

    def track(self, least_db: float) -> FloorTrack:
        every = range(len(self._runs))
        seed = self._found.lowest_lasting(every)
        if seed is None or self._found.scatter > _ROUGHEST_DB * min(len(self._found.levels) / _PLENTY_OF_CELLS, 1):
            return FloorTrack()
        base = self._found.chain(seed, every)
        pauses = self._found.pauses(every, self._runs[seed], base)
        longest_glitch = _GLITCH_SHARE * len(self._found.levels)
        if len(pauses) > 1 or any(run.start > 0 and run.cells > longest_glitch for run in pauses):
            return FloorTrack()  # the traffic is dense, and the floor is in its pauses
        if any(run.start == 0 and run.top < self._runs[seed].first - LARGEST_STEP_DB for run in pauses):
            return FloorTrack()  # too deep for a start-up: all the rest is one burst
        self._reference = self._found.quietest_part(self._runs[seed])
        if not self._tests.is_like_noise(self._reference, self._reference):
            return FloorTrack()
        base = self._without_fades(base, self._runs[seed])
        chains = [base, *self._plausible(base, self._raised_chains(base, every, base, 0))]
        track = self._result(chains, least_db)
        glitches = ((self._found.first_sample(run.start), self._runs[seed].first - run.top) for run in pauses)
        return replace(track, glitch=next(glitches, None))

    def _raised_chains(self, chain: Chain, among: range, base: Chain, depth: int) -> list[Chain]:
        """Finds the higher floors in the stretches that `chain` leaves out."""
        found = []
        for before, after in pairwise([among.start - 1, *chain.runs, among.stop]):
            stretch = range(before + 1, after)
            seed = self._found.lowest_lasting(stretch)
            if seed is None or depth == _MOST_DEPTH:
                continue
            neighbours = [self._runs[before].last] * (before >= 0)
            neighbours += [self._runs[after].first] if after < len(self._runs) else []
            raised = self._found.chain(seed, stretch)
            if self._is_floor(raised, stretch, min(neighbours), base):
                found += [raised, *self._raised_chains(raised, stretch, base, depth + 1)]
        return found

    def _is_floor(self, chain: Chain, stretch: range, below: float, base: Chain) -> bool:
        """Returns whether a chain above the level `below` is floor. A doubtful one is not, and is kept for a note."""
        longest = max((self._runs[at] for at in chain.runs), key=lambda run: run.cells)
        rise, count = longest.first - below, len(self._found.levels)
        start, end = self._runs[stretch[0]].start, self._runs[stretch[-1]].end
        reaches_end = end - start > _DOUBTFUL_SHARE * count and (start == 0 or end == count)  # and is long
        base_cells = self._found.size(base)
        is_start_up = base.runs[0] <= 1 and len(base.runs) == 1 and base_cells < _START_UP_SHARE * count
        is_brief_dip = is_start_up or (len(base.runs) == 1 and base_cells < _GLITCH_SHARE * count)
        follows_start_up = reaches_end and is_brief_dip
        has_bursts = chain.bursts > 0 and (base.bursts > 1 or base_cells < _BRIEF_SHARE * count or reaches_end)
        is_evident = has_bursts or follows_start_up
        if self._found.size(chain) < SHORTEST_STRETCH or rise > LARGEST_STEP_DB or not (is_evident or reaches_end):
            return False
        if self._found.pauses(stretch[1:-1], longest, chain) or not self._found.is_straight(chain):
            return False
        if not self._tests.is_like_noise(self._found.inner_cells(longest.start, longest.end), self._reference):
            return False
        is_evident = is_evident and (follows_start_up or not self._could_be_fading(chain))
        if not is_evident and rise > SAME_FLOOR_DB and self._found.size(chain) > _DOUBTFUL_SHARE * count:
            first, last = self._runs[chain.runs[0]].start, self._runs[chain.runs[-1]].end - 1
            self._doubtful.append(
                (self._found.first_sample(first), self._found.first_sample(last) + self._cells.length, rise)
            )
        return is_evident

    def _could_be_fading(self, chain: Chain) -> bool:
        """Returns whether the runs could be one signal's troughs: few or brief, between peaks that look like noise."""
        first, last = self._runs[chain.runs[0]], self._runs[chain.runs[-1]]
        span, level = self._found.inner_cells(first.start, last.end), max(self._runs[at].top for at in chain.runs)
        if self._tests.has_unlike_bursts(span, level, self._reference):
            return False
        share = min(self._tests.share_at(span, level), self._found.size(chain) / (last.end - first.start))
        return share < (_LEAST_FLOOR_SHARE if chain.bursts >= _MANY_BURSTS else _LEAST_SHARE_WITH_FEW)

    def _without_fades(self, base: Chain, seed: Run) -> Chain:
        """Drops the runs by which a chain, within each link's tolerance, has climbed into a fading signal's troughs."""
        raised = [at for at in base.runs if self._runs[at].top > seed.top + RECOVERY_DB]
        upper = base._replace(runs=raised)
        if raised and (self._found.size(upper) < _LONG_RUN or self._could_be_fading(upper)):
            return base._replace(runs=sorted(set(base.runs) - set(raised)))
        return base

    def _plausible(self, base: Chain, raised: list[Chain]) -> list[Chain]:
        """Keeps the raised chains only if they explain most troughs.

        A floor is level on both sides of a peak as a rule, and a fading signal only now and then, by chance.
        """
        runs, floors = self._runs, {at for chain in [base, *raised] for at in chain.runs}
        troughs = (at for at in range(1, len(runs) - 1) if runs[at].top < max(runs[at - 1].last, runs[at + 1].first))
        unexplained = sum(runs[at].cells for at in troughs if at not in floors and runs[at].cells >= LASTING)
        inner = [chain for chain in raised if chain.runs[0] > 1 and chain.runs[-1] < len(runs) - 2]
        if sum(map(self._found.size, raised)) < 2 * unexplained:
            return []
        if sum(chain.bursts for chain in raised) < 2:  # one burst may just have overlapped a longer one
            return [chain for chain in raised if chain not in inner]
        return raised

    def _result(self, chains: list[Chain], least_db: float) -> FloorTrack:
        count, every = len(self._cells.levels), np.arange(len(self._cells.levels))
        is_floor, recoveries = np.zeros(len(self._found.levels), np.bool_), 0
        for at in (at for chain in chains for at in chain.runs if self._runs[at].cells >= LASTING):
            run = self._runs[at]
            is_floor[run.start : run.end] = True
            before = max((other.last for other in self._runs[max(at - LASTING, 0) : at]), default=-np.inf)
            recoveries += min(run.top, before) > run.first + BURST_DB
        self._leave_out_slow_signals(is_floor)
        times = self._found.times[is_floor]
        pieces = straight_pieces(times.astype(float), self._found.levels[is_floor], self._found.scatter)

        # Under a burst the floor is unknown. Between two pieces, the lower one is the safe guess.
        floor = np.interp(every, times, pieces.fitted)
        steps = []
        for edge, before, after in zip(pieces.edges[1:-1], pieces.lasts, pieces.firsts[1:], strict=False):
            floor[times[edge - 1] + 1 : times[edge]] = min(before, after)
            if abs(after - before) > SAME_FLOOR_DB:
                steps.append((int(times[edge]) * self._cells.length, float(after - before)))
        usual = float(np.median(pieces.fitted))
        if np.ptp(floor) < least_db:
            floor[:] = usual
        is_dip = self._cells.levels < floor - max(SAME_FLOOR_DB, 6 * self._found.scatter)
        if not (np.ptp(floor) or is_dip.any()):
            return FloorTrack(doubtful=tuple(self._doubtful))
        floor[is_dip] = self._cells.levels[is_dip] + SAME_FLOOR_DB
        # A cell with a change in it has its lower level, so it is given the higher of its neighbours'.
        upper, lower = ndimage.maximum_filter1d(floor, 3), ndimage.minimum_filter1d(floor, 3)
        is_unsteady = is_dip | (upper - lower > _UNSTEADY_DB) | (np.bincount(times, minlength=count) == 0)
        drift = float(np.ptp(np.cumsum([0.0, *(step for step in np.diff(floor) if abs(step) < _DRIFT_STEP_DB)])))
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

    def _leave_out_slow_signals(self, is_floor: Flags) -> None:
        """Checks the spectrum along a slow climb. A signal that fades in has no edge, and shows only there."""
        reference = float(np.nanmedian(self._cells.levels[self._reference.start : self._reference.stop]))
        heights = np.floor((self._found.fitted - reference) / _CHECKED_DB).clip(0) * is_floor
        edges = np.flatnonzero(np.diff(heights, prepend=-1, append=-1))
        verdicts: dict[float, bool] = {}
        for start, end in sorted(pairwise(edges.tolist()), key=lambda span: span[0] - span[1]):
            if heights[start] and (end - start >= 8 * SHORTEST_STRETCH or heights[start] not in verdicts):
                cells = self._found.inner_cells(start, end)
                verdicts[heights[start]] = self._tests.is_like_noise(cells, self._reference)
            is_floor[start:end] &= verdicts.get(heights[start], True)
