"""Keeps a link's sender silent while its receiver is away."""

import math
from collections.abc import Callable

from ..protocol.messages import Burst, Sensed, Window, measured_from
from .runtime.base import Block


class PeerGate(Block):
    """Passes a Hopper's bursts on while `has_peer` returns True, and otherwise answers that they were not sent.

    It does likewise with the windows that the receiver is to sense. Messages in: `burst` and `window`. Messages out:
    those two, and `measured` and `sensed` (to the Hopper).
    """

    def __init__(self, has_peer: Callable[[], bool]) -> None:
        super().__init__("Link Gate")
        self._has_peer = has_peer
        self._offer("burst", "window", "measured", "sensed")
        self._listen("burst", self._on_burst, Burst)
        self._listen("window", self._on_window, Window)

    def _on_window(self, window: Window) -> None:
        if self._has_peer():
            self._publish("window", window)
        else:
            self._publish("sensed", Sensed(window.start, math.inf, True, window.frequency, node=1))

    def _on_burst(self, burst: Burst) -> None:
        if self._has_peer():
            self._publish("burst", burst)
        else:
            self._publish("measured", measured_from(burst._replace(power=0.0), 0.0, math.inf))
