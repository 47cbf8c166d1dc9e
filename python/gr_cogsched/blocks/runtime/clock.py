"""All that a controller's block does differently in virtual time, so that no controller knows which time it has.

Virtual time moves only when a block lets it, and so stands still while any block is at work. Real time runs free.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from ...core.timing import Timing
from ..formats import uhd
from .threads import RIGHT_OF_WAY

_Result = TypeVar("_Result")
Publish = Callable[[Any], None]
CallSoon = Callable[[Callable[[Any], None], Any], None]  # as `Block._call_soon`


class NodeClock:
    """`command` publishes on the block's port of that name, if it has one."""

    def __init__(self, timing: Timing, command: Publish = lambda _: None) -> None:
        self._command, self._timing = command, timing
        self._worker = ThreadPoolExecutor(1, "cogsched") if timing.realtime else None
        self._changing_worker = threading.Lock()  # a handler in another block's thread may run while this one stops
        self._is_virtual = not timing.realtime
        self._held: Callable[[], None] | None = None

    def release(self, until: int, tune: Any = None) -> None:
        """Lets virtual time run up to this sample. `tune` is a retune that goes out first, whatever the time."""
        if self._is_virtual:
            self._command(uhd.release(self._timing, until, tune))
        elif tune is not None:
            self._command(tune)

    def announce_burst(self, start: int, tune: Any) -> Any:
        """Returns the burst's retune if that must travel in the stream, as a `tx_command` tag.

        A message may reach a free-running radio after the burst has, which would then leave on the old channel.
        """
        if not self._is_virtual:
            return tune
        self._command(uhd.announce_burst(self._timing, start, tune))
        return None

    def burst_publisher(self, publish: Publish, call_soon: CallSoon) -> Publish:
        """Returns the function with which to publish bursts. In real time, a burst goes at once.

        A burst lets virtual time run on. It therefore waits for the present handler to end, and with that for any
        retune that the handler has yet to ask for.
        """
        return partial(call_soon, publish) if self._is_virtual else publish

    def release_others(self, publish: Publish, wait: Any) -> None:
        """Publishes the message that lets other nodes' virtual time run on. Real time needs none."""
        if self._is_virtual:
            publish(wait)

    def listen_ahead(self, publish: Publish, request: Any) -> None:
        """Publishes a request for the receiver that is made while an answer from another node may still be coming.

        It would let virtual time run on, and the two answers would then race. So there, the latest such request is held
        until `all_answered`: another node's work takes no virtual time, and a run is repeatable.
        """
        if self._is_virtual:
            self._held = partial(publish, request)
        else:
            publish(request)

    def all_answered(self) -> None:
        held, self._held = self._held, None
        if held is not None:
            held()

    def run_aside(self, job: Callable[[], _Result]) -> "Future[_Result]":
        """Keeps slow work off the live path. Virtual time waits for it, which makes a run repeatable."""
        if self._worker is not None:
            with self._changing_worker:
                return self._worker.submit(RIGHT_OF_WAY.run_behind, job)
        done: Future[_Result] = Future()
        done.set_result(job())
        return done

    def run_aside_then(self, job: Callable[[], _Result], then: Callable[[_Result], None], call_soon: CallSoon) -> None:
        """As `run_aside`. The result, or the job's exception, comes back in one of the block's handlers."""
        self.run_aside(job).add_done_callback(partial(call_soon, lambda done: then(done.result())))

    def finish_jobs(self) -> None:
        """Waits for the jobs, and ends their thread. The next job, after a restart, gets a new one."""
        if self._worker is not None:
            with self._changing_worker:
                worker, self._worker = self._worker, ThreadPoolExecutor(1, "cogsched")
            worker.shutdown()
