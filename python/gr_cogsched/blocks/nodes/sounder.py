"""A radio for measurements: it sends the bursts and collects the windows that a procedure asks for."""

import queue
from typing import NamedTuple

from ...core.arrays import Samples
from ...core.timing import Timing
from ...protocol.commands import RX
from ...protocol.messages import Burst
from ..power_control import PowerControl
from ..samples.receiver import Receiver
from .node import Node

_MOST_LEVEL = 0.1  # of full scale


class Collector(Receiver):
    """Puts the samples of each burst that it is told to `listen` to in `windows`, or None if some are missing."""

    def __init__(self, timing: Timing) -> None:
        super().__init__("Tap", timing)
        self.windows: queue.SimpleQueue[Samples | None] = queue.SimpleQueue()
        self.lateness = 0.0

    def _answer(self, burst: Burst, stream: Samples | None) -> None:
        self.lateness = self._history.lateness(burst.start + burst.length)
        self.windows.put(None if stream is None else self._channel_of(burst, stream))


class SounderParts(NamedTuple):
    collector: Collector
    control: PowerControl | None


class Sounder(Node):
    """Stream in: its radio's source. Message out: `command` (to that source). Its time must run free.

    If it `transmits`, its stream out goes to the radio's sink, and a burst's power is its level against full scale.
    """

    def __init__(self, timing: Timing, transmits: bool) -> None:
        super().__init__("Sounder", transmitters=int(transmits))
        control = PowerControl(timing=timing, max_power=_MOST_LEVEL, unit_dbfs=0) if transmits else None
        self.parts = SounderParts(Collector(timing), control)
        self.connect(self, self.parts.collector)
        self._add_output("command", (self.parts.collector, "command"))
        if control is not None:
            self._keep(control)
            self.connect(control, self)

    def take_as_tuned(self, side: str, frequency: float) -> None:
        """Takes the news that someone else has tuned one side of its radio, so that it needs no hop to get there."""
        if (block := self.parts.collector if side == RX else self.parts.control) is not None:
            block._frequency = frequency
