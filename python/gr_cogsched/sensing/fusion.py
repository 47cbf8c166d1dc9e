"""Makes one verdict of several nodes' readings. One that is missing leaves the channel unknown, and so busy."""

import math
from collections.abc import Callable, Sequence

from ..core.notes import Code, Note
from ..protocol.messages import Malformed, Sensed
from .error_rates import SensingModel

_MISSED_IN_A_ROW = 50  # before the operator is told


def fused(model: SensingModel, readings: Sequence[Sensed], weights: Sequence[int] | None = None) -> Sensed:
    """Returns the verdict for the first reading's window. A reading may stand for so many nodes as its weight."""
    first = readings[0]
    if model.fusion.readings == 1:
        return first
    if model.fusion.is_soft:
        weights = weights or [1] * len(readings)
        statistic = sum(each.statistic * weight for each, weight in zip(readings, weights, strict=True)) / sum(weights)
        return Sensed(first.start, statistic, statistic > model.busy_above, first.frequency)
    statistic = max(each.statistic for each in readings)
    is_busy = statistic > model.busy_above or any(each.busy for each in readings)
    return Sensed(first.start, statistic, is_busy, first.frequency)


def unknown(like: Sensed) -> Sensed:
    return Sensed(like.start, math.inf, True, like.frequency)


class MissedReadings:
    """Tells the operator when readings keep failing to come."""

    def __init__(self) -> None:
        self.warn: Callable[[Note], None] = lambda _: None
        self._in_a_row = 0

    def count(self, missing: Sequence[str]) -> None:
        """Takes the names of the nodes whose readings one verdict lacked."""
        self._in_a_row = (self._in_a_row + 1) * bool(missing)
        if self._in_a_row == _MISSED_IN_A_ROW:
            self.warn(
                Code.READINGS_MISSING.note(
                    f"No reading has come from {', '.join(missing[:8])} for {_MISSED_IN_A_ROW} slots, so every channel "
                    "counts as busy. With sensing by all nodes, each must be running and have the same sensing key."
                )
            )


class ReadingPool:
    """Collects the readings of wired nodes. Node 0 is the one that decides, and `names` has each one's."""

    def __init__(self, model: SensingModel, names: Sequence[str]) -> None:
        self._model, self._names = model, names
        self._readings: dict[tuple[int, float | None], dict[int, Sensed]] = {}  # by window, and then by node
        self.missed = MissedReadings()

    def add(self, sensed: Sensed) -> Sensed | None:
        """Returns the window's verdict, once every node's reading of it has come."""
        node, count = sensed.node or 0, self._model.fusion.readings
        if node >= count:
            raise Malformed("it is from a node that does not sense here; give all nodes the same sensing")
        if count == 1:
            return sensed
        readings = self._readings.setdefault(window := (sensed.start, sensed.frequency), {})
        readings[node] = sensed
        if len(readings) < count:
            return None
        del self._readings[window]
        self.missed.count([])
        return fused(self._model, [readings[each] for each in range(count)])

    def give_up(self) -> None:
        """Forgets the windows that still lack a reading."""
        if self._readings:
            heard = next(iter(self._readings.values()))
            self.missed.count([self._names[node] for node in range(self._model.fusion.readings) if node not in heard])
            self._readings.clear()
