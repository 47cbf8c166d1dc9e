"""Keeps a link's sender silent while its receiver is away."""

import math
from collections.abc import Callable

from ..protocol.messages import Burst, measured_from
from .runtime.base import Block


class PeerGate(Block):
    """Passes a Hopper's bursts on while `has_peer` returns True, and otherwise answers that they were not sent.

    Message in: `burst`. Messages out: `burst`, and `measured` (to the Hopper).
    """

    def __init__(self, has_peer: Callable[[], bool]) -> None:
        super().__init__("Link Gate")
        self._has_peer = has_peer
        self._offer("burst", "measured")
        self._listen("burst", self._on_burst, Burst)

    def _on_burst(self, burst: Burst) -> None:
        if self._has_peer():
            self._publish("burst", burst)
        else:
            self._publish("measured", measured_from(burst._replace(power=0.0), 0.0, math.inf))
