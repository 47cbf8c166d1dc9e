"""The radio seam: a node's blocks on one side, and a source and a sink with gr-uhd's contract on the other."""

import math
from collections.abc import Sequence
from typing import Any

from ..blocks import BurstReceiver, PowerControl, SimSink, SimSource
from ..sim.medium import Medium
from .graph import Graph

_BACKOFF_DB = 3.0


def unit_dbfs_for(peak_power: float) -> float:
    """The level of a burst of power 1 that keeps `peak_power` under full scale."""
    return -10 * math.log10(peak_power) - _BACKOFF_DB


class SimRadios:
    def __init__(self, graph: Graph, medium: Medium) -> None:
        self._graph, self._medium = graph, medium
        self._sources: dict[int, Any] = {}

    def source(self, radio: int, hears: Sequence[int] | None = None) -> Any:
        self._sources[radio] = self._graph.add(SimSource(air=self._medium, radio=radio, hears=hears))
        return self._sources[radio]

    def receiver(self, radio: int, noise_dbfs: float | None, hears: Sequence[int] | None = None) -> BurstReceiver:
        source = self.source(radio, hears)
        receiver = self._graph.add(BurstReceiver(timing=self._medium.band.timing, noise_dbfs=noise_dbfs))
        self._graph.connect(source, receiver)
        self._graph.wire(receiver, "command", source)
        return receiver

    def transmitter(self, radio: int, **limits: Any) -> PowerControl:
        """Its commands go through the radio's source, if that was made first: one port keeps them in time order."""
        control = self._graph.add(PowerControl(timing=self._medium.band.timing, **limits))
        sink = self._graph.add(SimSink(air=self._medium, radio=radio))
        self._graph.connect(control, sink)
        self._graph.wire(control, "command", self._sources.get(radio, sink))
        return control
