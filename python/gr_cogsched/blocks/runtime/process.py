"""Changes to the whole process that a running flowgraph needs. Each is undone, so the user's script finds none."""

import ctypes
import gc
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_SWITCH_SECONDS = 2e-4
_MOST_FROZEN_BY_PYTHON = 2000  # Python 3.12 counts a few hundred of its own objects as frozen


@contextmanager
def on_one_core() -> Iterator[None]:
    """Threads that start here stay on this core. Those that take turns lose a third of their time crossing cores."""
    before = None
    with suppress(AttributeError, OSError, ValueError):  # Linux only
        before = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {ctypes.CDLL(None).sched_getcpu()})
    try:
        yield
    finally:
        if before is not None:
            os.sched_setaffinity(0, before)


def every_core() -> set[int]:
    """Returns the cores that this thread may run on, or none where that cannot be known."""
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()


def use_cores(cores: set[int]) -> None:
    """Frees the calling thread from `on_one_core`. `cores` are from `every_core`."""
    with suppress(AttributeError, OSError, ValueError):
        os.sched_setaffinity(0, cores)


@contextmanager
def writable_home() -> Iterator[None]:
    """GNU Radio notes its kind of buffer under ~/.gnuradio at the start, and fails if it cannot."""
    home = os.environ.get("HOME", "")
    folders = [os.path.join(home, ".gnuradio", "prefs"), os.path.join(home, ".gnuradio"), home]
    if not home or os.access(next(filter(os.path.exists, folders), home), os.W_OK):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="cogsched-") as os.environ["HOME"]:
        try:
            yield
        finally:
            os.environ["HOME"] = home


@contextmanager
def short_collections() -> Iterator[None]:
    """Hides today's objects from the garbage collector, which would stop every block for tens of milliseconds.

    Objects can only be thawed all together, so if the user has frozen some, none is touched.
    """
    if gc.get_freeze_count() > _MOST_FROZEN_BY_PYTHON:
        yield
        return
    gc.collect()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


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


SHORT_SWITCH_INTERVAL = ShortSwitchInterval()
