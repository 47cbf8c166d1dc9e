"""What waits to cross a modem link, and which of it goes into the next burst."""

from collections.abc import Callable

from .burst import MOST_USERS
from .link import LINK_OVERHEAD, Ack, ArqSender


class Outbox:
    """Holds `limit` bytes of the packets that are pushed. A `seed` is for runs that must repeat themselves.

    `supply` is asked for a packet whenever a burst has room, and returns None if it has none. `on_restart` is called
    when the receiver turns out to have lost the stream, as it has after its own restart.
    """

    def __init__(self, limit: int, seed: int | None = None) -> None:
        self._limit, self._seed = limit, seed
        self._sender = ArqSender(limit, seed)
        self._replacement: bytes | None = None  # held until a burst has use for it
        self.supply: Callable[[], bytes | None] = lambda: None
        self.on_restart: Callable[[], None] = lambda: None
        self.acknowledged_bytes = 0  # since the start, with the 1 to 4 of each packet's length

    @property
    def is_empty(self) -> bool:
        """Whether all that it has taken has arrived."""
        return not (self._sender.waiting_bytes or self._replacement)

    @property
    def bytes_left(self) -> int:
        """Those that have yet to be sent or, if there are none, to be acknowledged."""
        return len(self._replacement or b"") or self._sender.unsent_bytes or self._sender.waiting_bytes

    def draw(self, room: int) -> int:
        """Takes packets from `supply` until `room` bytes are unsent. Returns how many are."""
        while self._sender.unsent_bytes < room and (packet := self.supply()) is not None:
            self._sender.push(packet)
        return self._sender.unsent_bytes

    def push(self, packet: bytes, beyond_limit: bool = False) -> bool:
        """False if there is no room for it now."""
        self._apply_replacement()
        return self._sender.push(packet, beyond_limit)

    def replace(self, packet: bytes) -> None:
        """The packet takes the place of all that waits."""
        self._replacement = packet

    def clear(self) -> None:
        """A stream cannot skip bytes, so giving some up takes a new one."""
        self._seed = None if self._seed is None else self._seed + 2 * MOST_USERS
        self._sender = ArqSender(self._limit, self._seed)

    def fill(self, capacity: int) -> bytes:
        """The payload of a burst that holds this many bytes."""
        self.draw(capacity)
        self._apply_replacement()
        return self._sender.build(capacity)

    def acknowledge(self, ack: Ack) -> int:
        """Returns how many packets it completes."""
        waiting, has_lost_stream = self._sender.waiting_bytes, self._sender.is_refused_by(ack)
        packets = self._sender.acknowledge(ack)
        self.acknowledged_bytes += max(waiting - self._sender.waiting_bytes, 0)
        if has_lost_stream:
            self.on_restart()
        return packets

    def _apply_replacement(self) -> None:
        if self._replacement is not None:
            packet, self._replacement = self._replacement, None
            needed = len(packet) + LINK_OVERHEAD
            if self._sender.waiting_bytes or needed > self._limit:
                self._limit = max(self._limit, needed)
                self.clear()
            self._sender.push(packet)
