"""The control channel of a node that runs in a process of its own."""

from collections.abc import Callable
from typing import Any

from ..blocks import ControlChannel


class NodeChannel(ControlChannel):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._takers: dict[bytes, Callable[[bytes], None]] = {}

    def start_unwired(self) -> None:
        """GNU Radio starts no block that is wired to nothing."""
        self._opened().start()

    def send_body(self, body: bytes) -> None:
        """From any thread. Its first byte is a mark that starts no JSON."""
        self._send(body)

    def take_bodies(self, mark: bytes, taker: Callable[[bytes], None]) -> None:
        """`taker` gets those that start with this byte, in the channel's own thread."""
        self._takers[mark] = taker

    def _take(self, body: bytes) -> None:
        self._takers.get(body[:1], super()._take)(body)

    def introduce(self, introduction: bytes, accepts: Callable[[bytes], bool]) -> None:
        """Before the start. Each peer is sent `introduction`, and is shunned unless `accepts` takes its own."""
        self._introduction, self._accepts = introduction, accepts

    @property
    def frames_with_other_key(self) -> int:
        return 0 if self._wire is None else self._wire.unsealed
