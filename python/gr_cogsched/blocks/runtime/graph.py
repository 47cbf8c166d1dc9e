"""A flowgraph that always ends: when its work is done, when a block fails, or when it stops making progress."""

import gc
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar
from weakref import WeakSet

import pmt
from gnuradio import gr

from ...core.notes import Note
from ...errors import RunError, StuckError
from .base import Block, Supervisor
from .hierarchy import HierBlock, blocks_in
from .process import on_one_core, short_collections, writable_home

_Block = TypeVar("_Block")
_POLL_SECONDS = 0.1
_DRAIN_SECONDS = 10.0
_MOST_ALIKE = 10  # warnings with one code, so that a flood of one kind hides no other
_MOST_UNCOLLECTED = 4
STALL_SECONDS = 60.0

_graphs: "WeakSet[Graph]" = WeakSet()


class Graph:
    def __init__(self, name: str) -> None:
        if len(_graphs) >= _MOST_UNCOLLECTED:
            gc.collect()  # finished ones lie in reference cycles, and the collector cannot see how large they are
        _graphs.add(self)
        self.warnings: list[Note] = []
        self._top = gr.top_block(name)
        self._blocks: list[Any] = []  # the runtime does not keep Python blocks alive
        self._ours: list[Block] = []  # with those inside hierarchical blocks
        self._wires: list[tuple[Any, str, Any, str]] = []
        self._ended = threading.Event()
        self.drains = False  # let the blocks finish by themselves, as simulated ones do, so that no sample is left
        self.takes_turns = False  # its blocks wait for each other, as in virtual time
        self.after_stop: list[Callable[[], None]] = []

    def add(self, block: _Block) -> _Block:
        self._blocks.append(block)
        for inner in blocks_in(block):
            if isinstance(inner, Block):
                inner._supervisor = Supervisor(self._ended, self.warn)
                self._ours.append(inner)
        return block

    def warn(self, note: Note) -> None:
        """Tells the operator now, and keeps it for the result."""
        alike = [earlier for earlier in self.warnings if earlier.code is note.code]
        if len(alike) < _MOST_ALIKE and note not in alike:
            self.warnings.append(note)
            logging.getLogger("gr_cogsched").warning("warning: %s", note.text)

    def connect(self, *chain: Any) -> None:
        self._top.connect(*chain)

    def wire(self, source: Any, out_port: str, target: Any, in_port: str | None = None) -> None:
        self._top.msg_connect(source, out_port, target, in_port or out_port)
        if not (isinstance(source, HierBlock) or isinstance(target, HierBlock)):
            self._wires.append((source, out_port, target, in_port or out_port))

    @staticmethod
    def watch(block: Block, port: str, watcher: Callable[[Any], None]) -> None:
        """Calls `watcher` with all that the block publishes, as it does so, so that none is lost at the end."""
        block._watchers[port].append(watcher)

    @staticmethod
    def post(block: Block, port: str, message: Any) -> None:
        """Hands a typed message to one of our blocks, from any thread."""
        block._hand_in(port, message)

    @property
    def rejected(self) -> int:
        return sum(block.rejected for block in self._ours)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Stops the radios whatever happens. A block's failure outranks the errors that follow from it."""
        with nullcontext() if self.takes_turns else short_collections():
            with on_one_core() if self.takes_turns else nullcontext(), writable_home():
                self._top.start()
            waiter = threading.Thread(target=self._wait, daemon=True)
            waiter.start()
            try:
                yield
                if self.drains and self._ended.is_set():
                    waiter.join(_DRAIN_SECONDS)
            finally:
                self._top.stop()
                waiter.join(STALL_SECONDS)
                self._unwire()
                for clean_up in self.after_stop:
                    clean_up()
                if waiter.is_alive():
                    raise self._stuck()
                self._raise_failure()

    def run(self, position: Callable[[], int], progress: Callable[[int], bool | None]) -> None:
        """Runs until one of our blocks finishes, all blocks have, or `progress`, told the `position`, returns True."""
        with self.running():
            reached, moved_at = position(), time.monotonic()
            while not self._ended.wait(_POLL_SECONDS):
                if progress(position()):
                    break
                if position() != reached:
                    reached, moved_at = position(), time.monotonic()
                elif time.monotonic() - moved_at > STALL_SECONDS:
                    raise RunError(f"The flowgraph made no progress for {STALL_SECONDS:g} s, and was stopped.")

    def _raise_failure(self) -> None:
        for block in self._ours:
            if (error := block._failure) is not None:
                reason = f"The {block._title} block failed: {type(error).__name__}: {error}"
                raise error if isinstance(error, RunError) else RunError(reason) from error

    def _stuck(self) -> StuckError:
        busy = [f"the {block._title}" for block in self._ours if block._occupied.locked()]
        return StuckError(
            f"The flowgraph could not be stopped, as a call in {' or '.join(busy) or 'one of its blocks'} never "
            "returned. If it runs a class of your own, look there for an endless loop or wait."
        )

    def _unwire(self) -> None:
        """A USRP sink goes on publishing after its graph has stopped, and aborts the process if a listener is gone."""
        for source, out_port, target, in_port in self._wires:
            source.message_port_unsub(pmt.intern(out_port), pmt.cons(target.alias_pmt(), pmt.intern(in_port)))
        self._top.disconnect_all()

    def _wait(self) -> None:
        """Runs in a thread of its own, as in the main thread `wait` would swallow Ctrl-C."""
        self._top.wait()
        self._ended.set()
