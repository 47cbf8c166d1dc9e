"""Ctrl-C and SIGTERM end a run at a slot's edge, so that what it has measured is kept."""

import signal
import threading
from collections.abc import Callable
from types import TracebackType
from typing import Any


class Stopper:
    """Tells a run when to stop. The run calls it with the slots done, and it returns True once a signal has come.

    A signal raises KeyboardInterrupt as usual if no slot is done yet, or if it is the second one.
    """

    def __init__(self, progress: Callable[[int], None]) -> None:
        self._progress = progress
        self._taken: list[signal.Signals] = []
        self.asked = self._running = False

    def __call__(self, done: int) -> bool:
        self._running = done > 0
        self._progress(done)
        return self.asked

    def __enter__(self) -> "Stopper":
        if threading.current_thread() is threading.main_thread():
            ours = signal.SIGINT, signal.SIGTERM
            self._taken = [number for number in ours if signal.getsignal(number) is signal.default_int_handler]
        for number in self._taken:
            signal.signal(number, self._on_signal)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        for number in self._taken:
            signal.signal(number, signal.default_int_handler)

    def _on_signal(self, *_: Any) -> None:
        if self.asked or not self._running:
            raise KeyboardInterrupt
        self.asked = True
