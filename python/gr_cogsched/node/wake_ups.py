"""Punctual timers for a block that sees no samples, and so must ask its receiver for the time."""

from collections.abc import Callable

from ..protocol.messages import Burst, Measured

_MOST_WAITING = 64  # the answers to any before these have been lost


class WakeUps:
    """A receiver answers a request for a burst of power 0 without measuring anything, once the burst's end has come."""

    def __init__(self, listen: Callable[[Burst], None]) -> None:
        self._listen = listen
        self._ends: dict[int, int] = {}  # of the requests that wait for an answer, by their start

    def request(self, sample: int, length: int = 1, frequency: float | None = None) -> None:
        """Asks to be woken at `sample`. The receiver is tuned to `frequency` for the `length` samples before it."""
        self._ends[sample - length] = sample
        if len(self._ends) > _MOST_WAITING:
            del self._ends[next(iter(self._ends))]
        self._listen(Burst(sample - length, length, frequency, power=0.0))

    def time_of(self, measured: Measured) -> int | None:
        """Returns the sample that has come if this message answers a request, and None if it is a real measurement."""
        return self._ends.pop(measured.start, None)
