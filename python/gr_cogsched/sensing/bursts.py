"""Joins the detector's busy windows into bursts, and drops the bursts that are too short."""

from array import array

import numpy as np

from ..core.arrays import Flags, Ints


def runs_of(flags: Flags) -> Ints:
    """Returns a row [start, end) for each run of true flags."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


class BurstFinder:
    """Collects [start, end) sample ranges of busy windows, merging those less than `min_gap` samples apart."""

    def __init__(self, window: int, min_gap: int) -> None:
        self._window = window
        self._min_gap = max(min_gap, 1)
        self._edges = array("q")
        self._busy = array("q")  # windows in each burst
        self.windows = 0

    def add(self, busy: Flags) -> None:
        for start, end in ((runs_of(busy) + self.windows) * self._window).tolist():
            if self._busy and start - self._edges[-1] < self._min_gap:
                self._edges[-1] = end
            else:
                self._edges.extend((start, end))
                self._busy.append(0)
            self._busy[-1] += (end - start) // self._window
        self.windows += len(busy)

    def bursts(self, min_burst: int) -> tuple[Ints, int]:
        """Returns the bursts of at least `min_burst` samples, and the number of busy windows in them."""
        bursts = np.array(self._edges, np.int64).reshape(-1, 2)
        is_kept = bursts[:, 1] - bursts[:, 0] >= min_burst
        return bursts[is_kept], int(np.array(self._busy, np.int64)[is_kept].sum())


class ShortBurstFilter:
    """Marks runs of fewer than `least` busy windows as free. It holds a run back until its length is known."""

    def __init__(self, least: int) -> None:
        self._least = least
        self._run = 0  # busy windows at the end of what has been passed on

    def settle(self, busy: Flags, is_unknown: Flags) -> int:
        """Corrects `busy` in place, and returns how many windows are final. Pass the rest in again next time."""
        final, run = len(busy), 0 if len(busy) else self._run
        for start, end in runs_of(busy).tolist():
            length = end - start + (self._run if start == 0 else 0)
            if length >= self._least or is_unknown[start:end].any():
                run = self._least if end == len(busy) else 0
            elif end == len(busy):
                final = start
            else:
                busy[start:end] = False
        self._run = run
        return final
