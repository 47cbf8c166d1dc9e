from collections.abc import Callable

from ...protocol.messages import Clock, Measured
from ..runtime.base import Block


class Misreader(Block):
    """Passes `measured` messages on, scaled by `factor` of their start."""

    def __init__(self, factor: Callable[[int], float]) -> None:
        super().__init__("Estimation Error")
        self._factor = factor
        self._offer("misread")
        self._listen("measured", self._on_measured, Measured, Clock)

    def _on_measured(self, message: Measured | Clock) -> None:
        if isinstance(message, Measured):
            factor = self._factor(message.start)
            scaled = {name: factor * getattr(message, name) for name in ("snr", "gain", "gain_bound")}
            message = message._replace(**scaled)
        self._publish("misread", message)
