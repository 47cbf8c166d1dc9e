"""A radio's samples, for a procedure that runs step by step in the calling thread."""

import queue
from typing import Any

import pmt

from ..blocks import BurstReceiver
from ..blocks.runtime.codec import encode
from ..blocks.runtime.graph import STALL_SECONDS
from ..core.arrays import Samples
from ..core.timing import Timing, reaction
from ..errors import RunError
from ..protocol.messages import Burst, Measured
from .rig import Rig


class _Receiver(BurstReceiver):
    def __init__(self, timing: Timing) -> None:
        super().__init__(timing=timing)
        self.windows: queue.SimpleQueue[Samples | None] = queue.SimpleQueue()

    def _answer(self, burst: Burst, samples: Samples | None) -> Measured:
        self.windows.put(samples)
        return Measured(burst.start, 0.0, 0.0, 0.0, 0.0)


def post(block: Any, port: str, message: Burst) -> None:
    block._post(pmt.intern(port), encode(message))


class Tap:
    """Make it before the graph runs, on a radio whose time runs free."""

    def __init__(self, rig: Rig, radio: int) -> None:
        self._backend, self._radio = rig.backend, radio
        self._receiver = _Receiver(rig.backend.timing(radio))
        rig.reader(radio, self._receiver)
        rig.graph.wire(self._receiver, "command", rig.source(radio))

    def request(self, frequency: float, length: int, start: int | None = None) -> int:
        """Returns the window's start, which by default is as soon as the radio can be tuned."""
        if start is None:
            start = self._backend.now(self._radio) + reaction(self._backend.timing(self._radio))
        post(self._receiver, "listen", Burst(start, length, frequency))
        return start

    def take(self) -> Samples | None:
        """The next window that was requested; None if an overflow broke it."""
        try:
            return self._receiver.windows.get(timeout=STALL_SECONDS)
        except queue.Empty:
            raise RunError(f"Radio {self._radio} delivers no samples. Check its connection.") from None

    def listen(self, frequency: float, length: int) -> tuple[int, Samples | None]:
        return self.request(frequency, length), self.take()
