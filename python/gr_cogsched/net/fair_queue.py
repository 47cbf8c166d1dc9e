"""The packets that wait for a burst, in a queue for each connection, as fq_codel (RFC 8290) keeps them.

A flow with a bound is always urgent. Any other connection is urgent while it is sparse, that is while little of it
waits, and a marked one may have more waiting than a plain one. The rest is bulk, whose connections take turns.
Times are counts of samples.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import NamedTuple

from .codel import CoDel
from .packet import Packet

QUANTUM = 1514  # bytes: a plain connection's turn, and the most that it may have waiting and still be sparse
_MARKED_WEIGHT = 8  # quanta in the turn of a marked connection that is no longer sparse
# A packet waits up to a slot in any case, and an answer takes some three. CoDel's times are therefore in slots.
_TARGET_SLOTS, _INTERVAL_SLOTS = 2, 10
_QUEUED_BURSTS, _LEAST_QUEUE_BYTES = 4, 16_384  # at the fastest MCS; a sender that ignores drops gets no more
_WAITING_SLOTS, _LEAST_WAITING_SECONDS = 20, 2.0  # a packet outwaits a band that is busy for a moment


class Precedence(IntEnum):
    BOUNDED = 0
    MARKED = 1
    PLAIN = 2


class Cause(Enum):
    """Why a packet was dropped."""

    BUFFER = "the buffer was full"
    STANDING_QUEUE = "its queue was kept short"
    DEADLINE = "it could not arrive in time"
    LEAVING = "its user left the cell"


class Pace(NamedTuple):
    """What the link can do."""

    sample_rate: float
    slot: int  # in samples
    burst_bytes: int  # at the fastest MCS


@dataclass(eq=False)
class Connection:
    precedence: Precedence
    is_lossy: bool  # its sender expects drops, and slows down for them
    packets: deque[Packet] = field(default_factory=deque)
    size: int = 0  # of those, in bytes
    bulk_until: float = -1.0
    deficit: int = 0  # bytes left of its turn
    codel: CoDel = field(default_factory=CoDel)


def footprint(packet: Packet) -> int:
    """Returns the bytes that it counts for. An empty one counts too, so that their number has a limit."""
    return len(packet.data) or 1


class FairQueue:
    """`on_dropped` is told of each packet that will not be sent.

    `is_overdue` may have any other dropped too. It gets the packet, and the bytes of its connection behind it.
    """

    def __init__(self, pace: Pace, on_dropped: Callable[[Packet, Cause], None]) -> None:
        self.pace, self._on_dropped = pace, on_dropped
        self.is_overdue: Callable[[Packet, int], bool] = lambda _packet, _behind: False
        self._connections: dict[int, Connection] = {}  # those that wait, or have lately been bulk
        self._waiting: dict[int, Connection] = {}  # in the order of their turns
        self.size = self.count = 0  # of all that waits: its bytes, and its packets

    def push(self, packet: Packet, precedence: Precedence, is_lossy: bool, now: int) -> None:
        if (connection := self._connections.get(packet.connection)) is None:
            connection = self._connections[packet.connection] = Connection(precedence, is_lossy)
        self._waiting.setdefault(packet.connection, connection)
        connection.packets.append(packet)
        self._resize(connection, packet, 1)
        if connection.precedence is Precedence.BOUNDED:
            return
        if connection.size > max(QUANTUM, self.pace.burst_bytes * (connection.precedence is Precedence.MARKED)):
            connection.bulk_until = now + _INTERVAL_SLOTS * self.pace.slot
        most = max(_QUEUED_BURSTS * self.pace.burst_bytes, _LEAST_QUEUE_BYTES)
        while connection.is_lossy and connection.size - len(packet.data) > most:
            self._on_dropped(self._remove(connection), Cause.STANDING_QUEUE)

    def make_room(self, packet: Packet, needed: int) -> bool:
        """Frees bytes from the end of the longest queue, while that is longer than this packet's own would be."""
        own = len(packet.data) + (self._waiting[packet.connection].size if packet.connection in self._waiting else 0)
        goal = self.size - needed
        while self.size > goal:
            longest = max(self._waiting.values(), key=lambda connection: connection.size, default=None)
            if longest is None or longest.size <= own:
                return False
            self._on_dropped(self._remove(longest, is_last=True), Cause.BUFFER)
        return True

    def expire(self, now: int, arrives_at: int) -> None:
        """Drops the packets for which a burst that arrives then is too late, and forgets idle connections."""
        stale_before = now - max(_WAITING_SLOTS * self.pace.slot, _LEAST_WAITING_SECONDS * self.pace.sample_rate)
        for key, connection in list(self._connections.items()):
            packets, goes_stale = connection.packets, connection.is_lossy and connection.precedence > Precedence.BOUNDED
            while packets and packets[0].expires_at < arrives_at:
                self._on_dropped(self._remove(connection), Cause.DEADLINE)
            while packets and goes_stale and (packets[0].queued_at or 0) < stale_before:
                self._on_dropped(self._remove(connection), Cause.STANDING_QUEUE)
            if not packets and connection.bulk_until < now:
                del self._connections[key]

    def drop_all(self) -> None:
        for connection in self.connections():
            while connection.packets:
                self._on_dropped(self._remove(connection), Cause.LEAVING)

    def connections(self) -> list[Connection]:
        """Returns those that have a packet."""
        return list(self._waiting.values())

    def urgent(self, now: int) -> list[Connection]:
        return [connection for connection in self._waiting.values() if connection.bulk_until < now]

    def pop(self, connection: Connection, now: int) -> Packet | None:
        """Returns a connection's next packet, after any that have to be dropped."""
        while connection.packets:
            packet = self._remove(connection)
            if not (self.is_overdue(packet, connection.size) or self._codel_drops(connection, packet, now)):
                return packet
            self._on_dropped(packet, Cause.STANDING_QUEUE)
        return None

    def pop_bulk(self, now: int) -> Packet | None:
        """Returns the next packet by deficit round robin."""
        while key_and_connection := next((each for each in self._waiting.items() if each[1].bulk_until >= now), None):
            key, connection = key_and_connection
            if connection.deficit <= 0:
                connection.deficit += QUANTUM * (_MARKED_WEIGHT if connection.precedence is Precedence.MARKED else 1)
                self._waiting[key] = self._waiting.pop(key)
            elif (packet := self.pop(connection, now)) is not None:
                connection.deficit -= len(packet.data)
                return packet
        return None

    def _codel_drops(self, connection: Connection, packet: Packet, now: int) -> bool:
        if not connection.is_lossy or connection.precedence is Precedence.BOUNDED:
            return False
        is_over = now - (packet.queued_at or 0) > _TARGET_SLOTS * self.pace.slot and connection.size > QUANTUM
        return connection.codel.drops(now, is_over, _INTERVAL_SLOTS * self.pace.slot)

    def _remove(self, connection: Connection, is_last: bool = False) -> Packet:
        packet = connection.packets.pop() if is_last else connection.packets.popleft()
        self._resize(connection, packet, -1)
        if not connection.packets:
            del self._waiting[packet.connection]
        return packet

    def _resize(self, connection: Connection, packet: Packet, sign: int) -> None:
        size = sign * footprint(packet)
        connection.size, self.size, self.count = connection.size + size, self.size + size, self.count + sign
