"""The control channel of a node that runs in a process of its own."""

from collections.abc import Callable

from ..blocks import ControlChannel


class NodeChannel(ControlChannel):
    def introduce(self, introduction: bytes, accepts: Callable[[bytes], bool]) -> None:
        """Before the start. Each peer is sent `introduction`, and is shunned unless `accepts` takes its own."""
        self._introduction, self._accepts = introduction, accepts

    @property
    def frames_with_other_key(self) -> int:
        return 0 if self._wire is None else self._wire.unsealed
