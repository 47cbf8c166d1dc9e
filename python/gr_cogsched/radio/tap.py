"""A radio's samples, for a procedure that runs step by step in the calling thread."""

import queue

from ..blocks.runtime.graph import STALL_SECONDS
from ..blocks.runtime.receiver import Receiver
from ..core.arrays import Samples
from ..core.timing import Timing, reaction
from ..errors import RunError
from ..protocol.messages import Burst
from .rig import Rig


class _Collector(Receiver):
    def __init__(self, timing: Timing) -> None:
        super().__init__("Tap", timing)
        self.windows: queue.SimpleQueue[Samples | None] = queue.SimpleQueue()
        self.lateness = 0.0

    def _answer(self, burst: Burst, stream: Samples | None) -> None:
        self.lateness = self._history.lateness(burst.start + burst.length)
        self.windows.put(None if stream is None else self._channel_of(burst, stream))


class Tap:
    """Make it before the graph runs, on a radio whose time runs free."""

    def __init__(self, rig: Rig, radio: int) -> None:
        self._rig, self._radio = rig, radio
        self._collector = _Collector(rig.backend.timing(radio))
        rig.reader(radio, self._collector)
        rig.graph.wire(self._collector, "command", rig.source(radio))

    @property
    def lateness(self) -> float:
        """The part of a sample by which the last window was late, as a radio's samples fall between its clock's."""
        return self._collector.lateness

    def soonest(self) -> int:
        """The first sample that the radio can surely be tuned for."""
        return self._rig.backend.now(self._radio) + 3 * reaction(self._rig.backend.timing(self._radio))

    def request(self, frequency: float, start: int, length: int) -> None:
        self._rig.graph.post(self._collector, "listen", Burst(start, length, frequency))

    def take(self) -> Samples | None:
        """The next window that was requested; None if an overflow broke it."""
        try:
            return self._collector.windows.get(timeout=STALL_SECONDS)
        except queue.Empty:
            raise RunError(f"Radio {self._radio} delivers no samples. Check its connection.") from None

    def listen(self, frequency: float, start: int, length: int) -> Samples | None:
        self.request(frequency, start, length)
        return self.take()
