"""Where an outbox's packets come from: other threads, through an `Intake`, or a flow's test traffic."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from ..core.timing import Timing
from .ip import Marks

Clock = Callable[[], int | None]  # the radio's time in samples, from any thread; None until that is known

TEST_MARK = b"\x89cogf\r\n\2"  # starts a test packet, which its receiver measures and does not pass on
_LONGEST_PAUSE = 10.0  # seconds between two calls; after a longer one, the radio's clock has been set
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Offered(NamedTuple):
    """A packet as it comes in."""

    data: bytes
    marks: Marks = Marks()
    queued_at: int | None = None  # None for now
    flow: int | None = None  # if it is known already, and need not be found from the marks
    is_from_interface: bool = False  # so that it may be dropped, as by any router


class Source(Protocol):
    clock: Clock  # the outbox sets it

    def take(self, now: int) -> Iterator[Offered]:
        """Yields the packets that have come."""


class Intake:
    """Hands packets from one thread to another, each with the time at which it came.

    It holds `limit` bytes, and counts `overhead` more for each packet.
    """

    def __init__(self, limit: int, overhead: int = 0) -> None:
        self.clock: Clock = lambda: None
        self.dropped, self._limit, self._overhead = 0, limit, overhead
        self._waiting: deque[Offered] = deque()
        self._bytes_in = self._bytes_out = 0  # each is written by one thread

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, packet: Offered) -> None:
        if self._bytes_in - self._bytes_out + len(packet.data) > self._limit:
            self.dropped += 1
        else:
            self._bytes_in += len(packet.data) + self._overhead
            self._waiting.append(packet._replace(queued_at=self.clock()))

    def take(self, now: int = 0, most: int | None = None) -> Iterator[Offered]:
        for _ in range(len(self._waiting) if most is None else min(len(self._waiting), most)):
            packet = self._waiting.popleft()
            self._bytes_out += len(packet.data) + self._overhead
            yield packet


class TestPackets(NamedTuple):
    """What a flow's packets are like."""

    flow: int
    size: int  # in bytes
    period: float  # in seconds
    is_described: bool  # by the user; if not, they are those of a voice call


class TestTraffic:
    """Makes a flow's test packets while `is_on`.

    They fall at every moment of a slot alike, as those of a source with a clock of its own do in the long run.
    `phase`, from 0 to 1, makes one sender's differ from another's.
    """

    def __init__(self, packets: TestPackets, timing: Timing, phase: float, is_on: Callable[[], bool]) -> None:
        self.clock: Clock = lambda: None
        self._packet = Offered(TEST_MARK.ljust(packets.size, b"\0"), flow=packets.flow)
        self._period, self._phase, self._is_on = packets.period * timing.sample_rate, phase, is_on
        self._spread, self._longest_pause = min(timing.slot_samples, self._period), _LONGEST_PAUSE * timing.sample_rate
        self._start: int | None = None
        self._count = self._last_call = 0

    def take(self, now: int) -> Iterator[Offered]:
        has_jumped, self._last_call = abs(now - self._last_call) > self._longest_pause, now
        if self._start is None or has_jumped or not self._is_on():
            self._start, self._count = now if self._is_on() else None, 0
        while self._start is not None and (due := self._start + self._offset()) <= now:
            self._count += 1
            yield self._packet._replace(queued_at=due)

    def _offset(self) -> int:
        within_slot = (self._phase + self._count * _GOLDEN_RATIO) % 1 * self._spread
        return round((self._count + self._phase) * self._period + within_slot)
