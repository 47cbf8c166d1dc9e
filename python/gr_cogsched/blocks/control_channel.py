import os
from collections.abc import Callable
from functools import partial
from typing import Any

from ..control.access import DEFAULT_ADDRESS, endpoint, read_key
from ..control.wire import Wire
from ..core import checks
from ..node import handshake
from ..protocol.messages import Burst, Clock, Malformed, Measured, Receipt, Sensed, Window
from ..protocol.uplink_messages import Ack, Grant, Heard, Report, Sound, Wait
from .formats.control_text import LONGEST_TEXT, from_text, to_text
from .runtime.base import Block

_SENT_BY: dict[str, tuple[Any, ...]] = {
    "base": (Grant, Ack, Heard, Sound, Wait, Window),
    "user": (Report, Sensed),
    "receiver": (Measured, Receipt, Sensed),
    "sender": (Burst, Window),
}
_PEER_OF = {"base": "user", "user": "base", "receiver": "sender", "sender": "receiver"}


class ControlChannel(Block):
    """Carries control between processes or hosts, on ZeroMQ. `role` is "base", "user", "receiver" or "sender".

    A base station's or a receiver's block listens at `address`, and the others connect to it; they may start and
    restart in any order. Message in: `send` (a node's `grant`, `report`, `feedback` or `announce`). Message out:
    `received` (to the other of its two such ports). Messages that cannot be delivered now are dropped.

    Any address but loopback needs a key, from `key_file` or else COGSCHED_KEY. Frames that were made without it, or are
    replayed, are dropped unread and counted in `rejected`.
    """

    _longest = LONGEST_TEXT

    def __init__(
        self, *, role: str, address: str = DEFAULT_ADDRESS, key_file: str | os.PathLike[str] | None = None
    ) -> None:
        is_base, key = checks.choice("role", role, _SENT_BY) in ("base", "receiver"), read_key(key_file)
        place = endpoint(address, key)
        super().__init__("Control Channel")
        self._inward = _SENT_BY[_PEER_OF[role]]
        self._offer("received")
        self._listen("send", self._on_send, *_SENT_BY[role], *[Clock] * (role in ("receiver", "user")))
        self._new_wire = partial(Wire, place, key, is_base, self._longest, self._on_body, self._refuse, self._fail)
        self._wire: Wire | None = None
        self._introduction = b""
        self._accepts: Callable[[bytes], bool] = lambda _: True

    def open(self) -> None:
        """Takes the port now, and raises InputError if it is in use. Otherwise that happens at the start."""
        self._opened()

    def _opened(self) -> Wire:
        self._wire = self._wire or self._new_wire(self._introduction)
        return self._wire

    def start(self) -> bool:
        try:
            self._opened().start()
        except Exception as error:
            self._fail(error)
        return super().start()

    def stop(self) -> bool:
        wire, self._wire = self._wire, None
        if wire is not None:
            wire.close()
        return super().stop()

    def _on_send(self, message: Any) -> None:
        if not isinstance(message, Clock):  # which shares the port of readings, and is of no use elsewhere
            self._send(to_text(message))

    def _send(self, body: bytes) -> None:
        if (wire := self._wire) is not None:
            wire.send(body)

    def _on_body(self, body: bytes) -> bool:
        if body.startswith(handshake.MARK):
            return self._accepts(body)
        try:
            self._take(body)
        except Malformed as reason:
            self._refuse(str(reason))
        return True

    def _take(self, body: bytes) -> None:
        self._publish("received", from_text(body, self._inward))

    def _refuse(self, reason: str) -> None:
        self._reject("a frame", reason)
