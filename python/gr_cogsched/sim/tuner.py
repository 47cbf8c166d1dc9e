"""One side of a simulated radio: its frequency and gain over time."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple


class Setting(NamedTuple):
    frequency: float
    gain_db: float = 0.0


class Tuner:
    """Records a radio's settings over time. Changes must come in time order, as they leave a device's command queue."""

    def __init__(self, frequency: float) -> None:
        self._changes: deque[tuple[float, Setting]] = deque([(-math.inf, Setting(frequency))])

    @property
    def latest(self) -> Setting:
        return self._changes[-1][1]

    def change(self, at: int, setting: Setting) -> None:
        self._changes.append((max(at, self._changes[-1][0]), setting))

    def take(self, start: int, end: int) -> Iterator[tuple[int, int, Setting]]:
        """Cuts [start, end) into stretches of one setting, and forgets what came before."""
        changes = self._changes
        while start < end:
            while len(changes) > 1 and changes[1][0] <= start:
                changes.popleft()
            stop = int(min(changes[1][0], end)) if len(changes) > 1 else end
            yield start, stop, changes[0][1]
            start = stop
