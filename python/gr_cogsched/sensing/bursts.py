"""From per-window decisions to bursts."""

import numpy as np

from ..core.arrays import Flags


class BurstFinder:
    """Collects [start, end) sample ranges of busy windows, merging those less than `min_gap` samples apart."""

    def __init__(self, window: int, min_gap: int) -> None:
        self._window = window
        self._min_gap = max(min_gap, 1)
        self.bursts: list[list[int]] = []
        self.windows = 0
        self.busy_windows = 0

    def add(self, busy: Flags) -> None:
        edges = np.flatnonzero(np.diff(busy, prepend=False, append=False))
        for start, end in ((edges + self.windows) * self._window).reshape(-1, 2).tolist():
            if self.bursts and start - self.bursts[-1][1] < self._min_gap:
                self.bursts[-1][1] = end
            else:
                self.bursts.append([start, end])
        self.windows += len(busy)
        self.busy_windows += int(busy.sum())
