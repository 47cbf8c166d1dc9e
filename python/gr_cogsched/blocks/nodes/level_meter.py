"""What a node sends, measured against full scale, as its level of power 1 may change."""

import math

from ...node.level import AutomaticLevel
from ...protocol.messages import Burst
from ..power_control import PowerControl


def automatic_level(control: PowerControl) -> AutomaticLevel | None:
    """Returns the level of a node's Power Control, or None if that is fixed."""
    return control._level


class LevelMeter:
    """`peak` and `mean` are powers, with 1 for full scale. The mean is from the first burst to the last."""

    def __init__(self, control: PowerControl, guard_samples: int) -> None:
        self.level, self._control, self._guards = control._level, control, 2 * guard_samples
        self._energy = self.peak = 0.0
        self._first = self._end = 0
        control._watchers["sent"].append(self._on_sent)

    @property
    def unit_dbfs(self) -> float:
        return 10 * math.log10(self._control._unit) if self.level is None else self.level.unit_dbfs

    @property
    def mean(self) -> float:
        return self._energy / max(self._end - self._first, 1)

    def _on_sent(self, burst: Burst) -> None:
        if burst.power:
            power = burst.power * self._control._unit
            self._first, self._end = self._first or burst.start, burst.start + burst.length
            self._energy, self.peak = self._energy + power * (burst.length - self._guards), max(self.peak, power)
