"""Recent samples, found by their time."""

from collections import deque

import numpy as np

from ..core.arrays import Samples


class History:
    """Keeps at least the last `length` samples. Time may jump forward between pieces (an overflow), or back."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._pieces: deque[tuple[int, Samples]] = deque()
        self.now = 0  # the time of the next sample

    def add(self, start: int, samples: Samples) -> None:
        if start < self.now:  # the clock was set, so old samples would answer for the wrong times
            self._pieces.clear()
        while self._pieces and self._pieces[0][0] + len(self._pieces[0][1]) < start - self._length:
            self._pieces.popleft()
        self._pieces.append((start, samples.copy()))
        self.now = start + len(samples)

    def read(self, start: int, length: int) -> Samples | None:
        """None unless every sample of the range is here."""
        end = start + length
        parts = []
        for first, samples in reversed(self._pieces):
            if first + len(samples) <= start:
                break
            if first < end:
                parts.append(samples[max(start - first, 0) : end - first])
        if sum(map(len, parts)) != length:
            return None
        return parts[0] if len(parts) == 1 else np.concatenate(parts[::-1])
