"""Keeps Python's state for a scheduler thread alive between calls.

GNU Radio makes that state afresh for every call into a Python block, and then destroys it. From Python 3.11 on, that
maps and unmaps memory, which interrupts every core. benchmarks/live.py has about half the reaction time without it.
"""

import ctypes
import threading

_ensure = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))


class ThreadState:
    """GNU Radio calls a block's `start` and `stop` in the block's own thread, which is where these belong."""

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
