"""What keeps the live path's threads prompt."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from ...core.timing import Timing

_LONGEST_RUN_SECONDS = 2e-4
_CLAIM_SECONDS = 1.5e-3  # about what a reaction takes
_Result = TypeVar("_Result")


class BlockThread:
    """A block's own thread, from its `start` to its `stop`, which GNU Radio calls in it.

    GNU Radio makes Python's state for that thread afresh for every call into the block, and then destroys it. From
    Python 3.11 on, that maps and unmaps memory, which interrupts every core. So where it can, this keeps the state.
    """

    def __init__(self) -> None:
        self._ident: int | None = None
        self._release_state: Callable[[], None] | None = None

    @property
    def is_current(self) -> bool:
        """Whether the caller is in the block's own thread."""
        return self._ident == threading.get_ident()

    def enter(self) -> None:
        if self._ident is None:
            self._ident, self._release_state = threading.get_ident(), _keep_thread_state()

    def leave(self) -> None:
        if self.is_current and self._release_state is not None:  # another thread must never release it
            self._release_state()
        self._ident = self._release_state = None


def _keep_thread_state() -> Callable[[], None] | None:
    """Returns what lets it go again, or None if this is not CPython, or not a thread that GNU Radio has made."""
    if threading.get_ident() == threading.main_thread().ident:
        return None
    try:
        ensure = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
        release = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))
    except AttributeError:
        return None
    return partial(release, ensure())


class RightOfWay:
    """Lets the live path go before slow jobs, such as decoding and solving, in all the nodes of this process.

    A lower priority for their threads would not do: on a busy host it would starve one while it holds the GIL.
    """

    def __init__(self) -> None:
        self._claimed_until = 0.0

    def claim(self, timing: Timing) -> None:
        """A burst's reaction has begun. Jobs wait, or they would take the GIL whenever the live path lets it go."""
        if timing.realtime:
            half_turnaround = timing.turnaround_samples / timing.sample_rate / 2
            self._claimed_until = time.perf_counter() + min(_CLAIM_SECONDS, half_turnaround)

    def run_behind(self, job: Callable[[], _Result]) -> _Result:
        """Runs `job`, with a nap whenever a function returns and there is a claim, or it has run for a while.

        The short naps are for Linux, which may queue a waking thread behind one that computes, for milliseconds.
        """
        if sys.getprofile() is not None:  # the user's profiler has the only hook
            return job()
        running_since = 0.0

        def on_event(_frame: Any, event: str, _value: Any) -> None:
            nonlocal running_since
            if event == "return":
                now = time.perf_counter()
                if now < self._claimed_until or now - running_since > _LONGEST_RUN_SECONDS:
                    time.sleep(max(self._claimed_until - now, 1e-6))
                    running_since = time.perf_counter()

        sys.setprofile(on_event)
        try:
            return job()
        finally:
            sys.setprofile(None)


RIGHT_OF_WAY = RightOfWay()
