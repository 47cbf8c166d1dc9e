"""Timers on a radio's time, which is counted in samples.

A controller sets a timer through its actions, and is called at `on_timer(timer, now)`. Whoever runs the controller
keeps a `Timers`, and tells it the radio's time. The host's clock plays no part, so timers work alike in virtual time.
"""

from collections.abc import Callable, Hashable
from typing import Any, Protocol


class TimerActions(Protocol):
    """The part of its actions that every controller has."""

    def set_timer(self, timer: Hashable, sample: int, punctual: bool = False) -> None:
        """Asks for `on_timer` once the radio's time has reached `sample`. It replaces that timer's earlier setting.

        A `punctual` timer fires as soon as that sample has come. Any other may fire up to a few slots later, when the
        radio next tells the time. That costs nothing, so it suits a deadline that is hardly ever missed.
        """

    def cancel_timer(self, timer: Hashable) -> None: ...


class Timers:
    """Keeps one controller's timers. For a punctual one, `wake_up_at` must see that `run` is called at its sample."""

    def __init__(self, wake_up_at: Callable[[int], None] = lambda _: None) -> None:
        self._wake_up_at = wake_up_at
        self._samples: dict[Hashable, int] = {}  # in the order in which they were set

    def set(self, timer: Hashable, sample: int, punctual: bool = False) -> None:
        self._samples.pop(timer, None)
        self._samples[timer] = sample
        if punctual:
            self._wake_up_at(sample)

    def cancel(self, timer: Hashable) -> None:
        self._samples.pop(timer, None)

    def due_by(self, sample: int) -> list[int]:
        """Returns the samples, up to this one, for which timers are set."""
        return sorted({due for due in self._samples.values() if due <= sample})

    def run(self, now: int, on_timer: Callable[[Any, int], None]) -> None:
        """Fires each timer that is due, with those that `on_timer` sets meanwhile.

        The earliest goes first, and of two for the same sample, the one that was set first.
        """
        while self._samples:
            timer = min(self._samples, key=self._samples.__getitem__)
            if self._samples[timer] > now:
                return
            del self._samples[timer]
            on_timer(timer, now)
