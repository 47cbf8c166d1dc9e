"""One simulated air for several processes on a host. Their seed gives them the same world, and its clock the time."""

import math
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from ..protocol.messages import Malformed
from ..sim.band import Emission
from ..sim.medium import Medium
from .node_channel import NodeChannel

EPOCH = 1.0  # any host time in the past would do, if all the nodes take the same

_MARK = b"\0"  # which starts no JSON
_HEADER = struct.Struct("<cIqd")


class AirChannel(NodeChannel):
    """A control channel that also takes each node's bursts to its peers' air.

    `longest_slot` is for nodes whose slots may grow. `on_late` is called if a burst comes after its time.
    """

    def __init__(self, medium: Medium, longest_slot: int | None = None, **options: Any) -> None:
        self._longest_slot = longest_slot or medium.band.timing.slot_samples
        self._longest += _HEADER.size + 8 * self._longest_slot * medium.band.timing.oversampling
        self.on_late: Callable[[], None] = lambda: None
        super().__init__(**options)
        self._medium, medium.forward = medium, self._forward
        self.take_bodies(_MARK, self._take_burst)

    def _forward(self, emission: Emission) -> None:
        self._send(_HEADER.pack(_MARK, *emission[:3]) + emission.samples.astype("<c8").tobytes())

    def _take_burst(self, body: bytes) -> None:
        if len(body) <= _HEADER.size or (len(body) - _HEADER.size) % (8 * self._medium.band.timing.oversampling):
            raise Malformed("it is not a whole burst")
        _, link, start, frequency = _HEADER.unpack_from(body)
        # Bursts are kept until they have been received, so one in the far future would be kept for ever.
        if not math.isfinite(frequency) or start > self._medium.now() + 2 * self._longest_slot:
            raise Malformed("its burst is not in this slot or the next; give all nodes the same scenario")
        samples = np.frombuffer(body, "<c8", offset=_HEADER.size).astype(np.complex64)
        self._medium.carry(Emission(link, start, frequency, samples))
        if start < self._medium.now():
            self.on_late()
