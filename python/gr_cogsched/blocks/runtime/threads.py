"""What keeps the live path's threads prompt."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from ...core.timing import Timing

_ensure = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))
_LONGEST_RUN_SECONDS = 2e-4
_CLAIM_SECONDS = 1.5e-3  # about what a reaction takes
_SWITCH_SECONDS = 2e-4
_Result = TypeVar("_Result")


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


class ShortSwitchInterval:
    """Makes Python pass the GIL on sooner while any live block runs, and then restores the user's interval.

    By default, a busy thread keeps the GIL from the live path for 5 ms.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders: set[int] = set()
        self._users_interval = self._our_interval = 0.0

    def hold(self, holder: object) -> None:
        with self._lock:
            if not self._holders:
                self._users_interval = sys.getswitchinterval()
                _set_switch_interval(min(self._users_interval, _SWITCH_SECONDS))
                self._our_interval = sys.getswitchinterval()
            self._holders.add(id(holder))

    def let_go(self, holder: object) -> None:
        """An interval that the user has set meanwhile stays."""
        with self._lock:
            if self._holders == {id(holder)} and sys.getswitchinterval() == self._our_interval:
                _set_switch_interval(self._users_interval)
            self._holders.discard(id(holder))


def _set_switch_interval(seconds: float) -> None:
    sys.setswitchinterval(seconds + 0.5e-6)  # Python cuts it to whole microseconds, which would lose one each time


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
SHORT_SWITCH_INTERVAL = ShortSwitchInterval()
