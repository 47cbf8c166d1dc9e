"""What waits to cross a modem link, and which of it goes into the next burst."""

from collections.abc import Callable, Sequence

from .frames import LONGEST_NUMBER, Ack
from .link import ArqSender

_SEED_STEP = 2048  # between one stream's seed and the next, clear of those of other users and of receivers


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

    @property
    def unsent_bytes(self) -> int:
        """Those that a burst could carry: never sent, or known to be lost. 0 while a hello awaits its answer."""
        if self._replacement is not None:
            return len(self._replacement) + 1
        return 0 if self._sender.awaits_stream else self._sender.unsent_bytes

    @property
    def serial(self) -> int:
        """Marks all that has been sent so far, for `declare_lost`."""
        return self._sender.serial

    def declare_lost(self, serial: int) -> None:
        """Whatever was sent up to that mark, and no receipt has told of, is to be sent again."""
        self._sender.declare_lost(serial)

    def draw(self, room: int) -> int:
        """Takes packets from `supply` until `room` bytes wait to be sent. Returns `unsent_bytes`."""
        while self._sender.unsent_bytes < room and (packet := self.supply()) is not None:
            self._sender.push(packet)
        return self.unsent_bytes

    def push(self, packet: bytes, beyond_limit: bool = False) -> bool:
        """False if there is no room for it now."""
        self._apply_replacement()
        return self._sender.push(packet, beyond_limit)

    def replace(self, packet: bytes) -> None:
        """The packet takes the place of all that waits."""
        self._replacement = packet

    def clear(self) -> None:
        """A stream cannot skip bytes, so giving some up takes a new one."""
        self._seed = None if self._seed is None else self._seed + _SEED_STEP
        self._sender = ArqSender(self._limit, self._seed, self.serial)

    def fill(self, sizes: Sequence[int], repeats: bool = False, hedges: bool = False) -> list[bytes]:
        """Returns the payloads of one burst, whose blocks hold `sizes` bytes, and no more of them than are needed.

        With `repeats`, which suits a burst of a fixed length, the spare blocks carry again what is not acknowledged.
        If it `hedges`, spare room carries one copy of what earlier bursts still have on its way.
        """
        self.draw(sum(sizes))
        self._apply_replacement()
        return self._sender.build(sizes, repeats, hedges)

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
            needed = len(packet) + LONGEST_NUMBER
            if self._sender.waiting_bytes or needed > self._limit:
                self._limit = max(self._limit, needed)
                self.clear()
            self._sender.push(packet)
