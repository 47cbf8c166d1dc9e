"""All that differs between virtual time and time that runs free, so that no controller needs to know which it has."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from ...core.timing import Timing
from . import uhd
from .threads import RIGHT_OF_WAY

_Result = TypeVar("_Result")


class NodeClock:
    """`command` publishes on the block's port of that name, if it has one."""

    def __init__(self, timing: Timing, command: Callable[[Any], None] = lambda _: None) -> None:
        self._command = command
        self._worker = ThreadPoolExecutor(1, "cogsched") if timing.realtime else None
        self.is_virtual = not timing.realtime

    def release(self, until: int, tune: Any = None) -> None:
        """Lets virtual time run up to this sample. `tune` is a retune that goes out first, whatever the time."""
        if self.is_virtual:
            self._command(uhd.release(until, tune))
        elif tune is not None:
            self._command(tune)

    def announce_burst(self, start: int, tune: Any) -> Any:
        """Returns the burst's retune if that must travel in the stream, as a `tx_command` tag.

        A message may reach a free-running radio after the burst has, which would then leave on the old channel.
        """
        if not self.is_virtual:
            return tune
        self._command(uhd.announce_burst(start, tune))
        return None

    def run_aside(self, job: Callable[[], _Result]) -> "Future[_Result]":
        """Keeps slow work off the live path. Virtual time waits for it, which makes a run repeatable."""
        if self._worker is not None:
            return self._worker.submit(RIGHT_OF_WAY.run_behind, job)
        done: Future[_Result] = Future()
        done.set_result(job())
        return done

    def finish_jobs(self) -> None:
        if self._worker is not None:
            self._worker.submit(int).result()
