"""What the link layer's sender keeps of its urgent packets: which are on their way, have arrived, or have expired."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from .packet import Packet
from .spans import Span, merged, within, without

_FIRST_LOSS, _LOSS_PULL = 0.02, 1 / 256  # of the running share of sendings that are lost
_MOST_SENDINGS = 3


@dataclass(slots=True, eq=False)
class Held:
    """A packet and its record's place in the stream."""

    packet: Packet
    start: int
    end: int
    is_settled: bool = False  # it is known to have arrived, or never to arrive
    # The rest is for an urgent one.
    unconfirmed: list[Span] = field(default_factory=list)  # that no receipt has marked as arrived
    in_flight: int = 0  # stretches that no receipt has told of yet
    sendings: int = 0  # since it was last known to be lost
    last_arrives_at: int = 0  # if its latest sending gets through
    is_void: bool = False  # it has expired, and is not sent again


class CopyRule(NamedTuple):
    """When a packet with a deadline is sent again without waiting for its receipt. Times are in samples."""

    spacing: float  # between two sendings, so that one fade or collision does not take both
    resend_time: float  # that a packet must have left for a receipt to come, and a second sending to arrive
    tolerated_loss: Callable[[Packet], float]  # the chance of losing it that its flow can bear


class UrgentRecords:
    """`on_settled` is told of each once: when it arrived, or None if it never will."""

    def __init__(self, on_settled: Callable[[Held, int | None], None]) -> None:
        self._on_settled = on_settled
        self.open: list[Held] = []  # not settled yet, in the stream's order
        self.voids: list[Span] = []  # of the records that have expired
        self.confirmed: list[Span] = []  # of those that have arrived
        self.copy_rule: CopyRule | None = None
        self._loss = _FIRST_LOSS

    def add(self, held: Held) -> None:
        held.unconfirmed = [(held.start, held.end)]
        self.open.append(held)

    def forget_all(self) -> None:
        self.open, self.voids, self.confirmed = [], [], []

    def forget_before(self, offset: int) -> None:
        """The receiver has everything before this offset. Whoever calls has settled the records there."""
        self.open = [held for held in self.open if not held.is_settled]
        self.voids = [span for span in self.voids if span[1] > offset]  # whole, as they must start with a record
        self.confirmed = merged(self.confirmed, offset)

    def expire(self, arrives_at: int) -> None:
        """Voids the packets for which a burst that arrives then is too late. One on its way may still have arrived."""
        for held in [held for held in self.open if held.packet.expires_at < arrives_at and not held.is_void]:
            held.is_void, self.voids = True, merged([*self.voids, (held.start, held.end)])
            self._settle_if_hopeless(held)

    def wanted(self, unsent: list[Span], arrives_at: int) -> Iterator[tuple[Held, list[Span]]]:
        """Yields each packet that has something to send in a burst that arrives then, with those parts."""
        for held in self.open:
            if not held.is_void:
                parts = within(unsent, held.start, held.end)
                if parts or self._needs_copy(held, arrives_at):
                    yield held, parts or held.unconfirmed

    def note_sent(self, held: Held, arrives_at: int) -> None:
        held.in_flight += 1
        held.sendings += not held.sendings or arrives_at != held.last_arrives_at
        held.last_arrives_at = arrives_at

    def note_fate(self, held: Held, span: Span, arrived_at: int | None) -> None:
        """Takes what a receipt says of one stretch that was sent: when it arrived, or None if it was lost."""
        held.in_flight -= 1
        self._loss += _LOSS_PULL * ((arrived_at is None) - self._loss)
        if arrived_at is None:
            held.sendings *= held.in_flight > 0
        else:
            held.unconfirmed = without(held.unconfirmed, [span])
            self.confirmed = merged([*self.confirmed, span])
        if not (held.unconfirmed or held.is_settled):
            self._settle(held, arrived_at)
        self._settle_if_hopeless(held)

    def _needs_copy(self, held: Held, arrives_at: int) -> bool:
        rule, packet = self.copy_rule, held.packet
        if rule is None or not 0 < held.sendings < _MOST_SENDINGS or arrives_at - held.last_arrives_at < rule.spacing:
            return False
        has_time = packet.expires_at - held.last_arrives_at > rule.resend_time
        return not has_time and self._loss**held.sendings > rule.tolerated_loss(packet)

    def _settle_if_hopeless(self, held: Held) -> None:
        if held.is_void and not (held.in_flight or held.is_settled):
            self._settle(held, None)

    def _settle(self, held: Held, arrived_at: int | None) -> None:
        self.open.remove(held)
        self._on_settled(held, arrived_at)
