"""What keeps the live path's threads prompt."""

import ctypes
import sys
import threading
import time
from typing import Any

_ensure = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))
_LONGEST_RUN_SECONDS = 2e-4


class ThreadState:
    """Keeps Python's state for a block's thread alive from the block's `start` to its `stop`, which run in it.

    GNU Radio makes that state afresh for every call into a Python block, and then destroys it. From Python 3.11 on,
    that maps and unmaps memory, which interrupts every core. benchmarks/shortcuts.py shows the gain.
    """

    def __init__(self) -> None:
        self._held: tuple[int, int] | None = None  # the thread, and its handle

    def hold(self) -> None:
        if self._held is None:
            self._held = threading.get_ident(), _ensure()

    @property
    def is_current(self) -> bool:
        """Whether the caller is in the block's own thread."""
        return self._held is not None and self._held[0] == threading.get_ident()

    def let_go(self) -> None:
        if self._held is not None and self.is_current:
            _release(self._held[1])
            self._held = None


def give_way_often() -> None:
    """Makes the calling thread nap whenever a function returns and it has run for a while.

    Linux may queue a waking thread behind one that computes, for milliseconds. A lower priority would cure that too,
    but on a busy host it would starve this thread while it holds the GIL.
    """
    running_since = 0.0

    def on_event(_frame: Any, event: str, _value: Any) -> None:
        nonlocal running_since
        if event == "return" and time.perf_counter() - running_since > _LONGEST_RUN_SECONDS:
            time.sleep(1e-6)
            running_since = time.perf_counter()

    sys.setprofile(on_event)
