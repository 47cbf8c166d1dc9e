"""How a block can make virtual time wait, without knowing the simulator that keeps it."""

from collections.abc import Callable
from typing import Protocol


class VirtualTime(Protocol):
    def pause_while(self, is_waiting: Callable[[], bool], reason: str) -> None:
        """Holds time still whenever `is_waiting`, which any thread may call, returns True."""

    def resume(self) -> None:
        """Says that a reason to wait may have ended."""
