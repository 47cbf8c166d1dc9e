"""Keeps the recent samples of a stream, and finds them by their time."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Samples


@dataclass
class _Stretch:
    """A run of items with no gap in it. Item number `item` is `beyond` samples after sample `sample`."""

    first: int
    item: int
    sample: int
    beyond: float
    end: float = math.inf


class History:
    """Keeps the last `length` samples, of `oversampling` items each. Time may jump forward (an overflow), or back.

    A timestamp within `slack` samples of what was expected only corrects the time: a device's rate is never exact.
    """

    def __init__(self, length: int, oversampling: int = 1, slack: float = 0.5) -> None:
        self._oversampling, self._slack = oversampling, slack
        self.most_at_once = max(length * oversampling // 2, 1 << 15)  # more items would push out what is kept
        self._ring = np.zeros(length * oversampling + self.most_at_once, np.complex64)
        self._count = 0
        self._stretches = deque([_Stretch(0, 0, 0, 0.0)])
        self.items_per_sample = float(oversampling)
        self.now = 0  # the first sample that has not yet fully arrived

    def set_time(self, sample: int, beyond: float) -> int:
        """Sets the time of the next item. Returns by how many samples the time has jumped."""
        last = self._stretches[-1]
        jump = sample - last.sample + beyond - last.beyond - (self._count - last.item) / self.items_per_sample
        if abs(jump) <= self._slack:
            last.item, last.sample, last.beyond, jump = self._count, sample, beyond, 0
        else:
            last.end = self._count
            if jump < 0:  # the clock was set, so old samples would answer for the wrong times
                self._stretches.clear()
            self._stretches.append(_Stretch(self._count, self._count, sample, beyond))
            while self._stretches[0].end < self._count - len(self._ring):
                self._stretches.popleft()
        self.now = sample
        return round(jump)

    def add(self, items: Samples) -> None:
        at = self._count % len(self._ring)
        room = len(self._ring) - at
        self._ring[at : at + len(items)] = items[:room]
        if len(items) > room:
            self._ring[: len(items) - room] = items[room:]
        self._count += len(items)
        last = self._stretches[-1]
        self.now = last.sample + math.floor(last.beyond + (self._count - last.item) / self.items_per_sample + 1e-6)

    def lateness(self, end: int) -> float:
        """Returns the part of a sample by which a recent window is late, as windows are cut at the nearest item."""
        last = self._stretches[-1]
        items = (end - last.sample - last.beyond) * self.items_per_sample
        return (round(items) - items) / self.items_per_sample

    def read(self, start: int, length: int) -> Samples | None:
        """Returns a copy of the items of these samples, or None unless all of them are here."""
        for stretch in reversed(self._stretches):
            end = stretch.item + round((start + length - stretch.sample - stretch.beyond) * self.items_per_sample)
            first = end - length * self._oversampling
            if max(stretch.first, self._count - len(self._ring)) <= first and end <= min(stretch.end, self._count):
                at = first % len(self._ring)
                head = self._ring[at : at + end - first]
                wrapped = end - first - len(head)
                return np.concatenate([head, self._ring[:wrapped]]) if wrapped else head.copy()
        return None
