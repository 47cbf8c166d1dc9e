"""A flowgraph that always ends: when its work is done, when a block fails, or when it stops making progress."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from gnuradio import gr

from ..blocks._base import Block
from ..errors import RunError

_Block = TypeVar("_Block")
_POLL_SECONDS = 0.1
STALL_SECONDS = 60.0


class Graph:
    def __init__(self, name: str) -> None:
        self._top = gr.top_block(name)
        self._blocks: list[Any] = []  # the runtime does not keep Python blocks alive
        self._ended = threading.Event()

    def add(self, block: _Block) -> _Block:
        self._blocks.append(block)
        if isinstance(block, Block):
            block._ended, block._supervised = self._ended, True
        return block

    def connect(self, *chain: Any) -> None:
        self._top.connect(*chain)

    def wire(self, source: Any, out_port: str, target: Any, in_port: str | None = None) -> None:
        self._top.msg_connect(source, out_port, target, in_port or out_port)

    @staticmethod
    def watch(block: Block, port: str, watcher: Callable[[Any], None]) -> None:
        """Calls `watcher` in the block's own thread with all that it publishes, so that none is lost at the end."""
        block._watchers[port].append(watcher)

    @property
    def rejected(self) -> int:
        return sum(block.rejected for block in self._blocks if isinstance(block, Block))

    def run(self, position: Callable[[], int], progress: Callable[[int], None]) -> None:
        """Runs until one of our blocks finishes, or all blocks have. `position` tells how far the work has got."""
        self._top.start()
        waiter = threading.Thread(target=self._wait, daemon=True)
        waiter.start()
        try:
            reached, moved_at = position(), time.monotonic()
            while not self._ended.wait(_POLL_SECONDS):
                if position() != reached:
                    reached, moved_at = position(), time.monotonic()
                    progress(reached)
                elif time.monotonic() - moved_at > STALL_SECONDS:
                    raise RunError(f"The flowgraph made no progress for {STALL_SECONDS:g} s, and was stopped.")
        finally:
            self._top.stop()
            waiter.join(STALL_SECONDS)
        for block in self._blocks:
            if isinstance(block, Block) and (error := block._failure) is not None:
                raise RunError(f"The {block._title} block failed: {type(error).__name__}: {error}") from error
        progress(position())

    def _wait(self) -> None:
        gr.top_block_wait_unlocked(self._top._impl)  # top_block.wait() polls, and swallows Ctrl-C
        self._ended.set()
