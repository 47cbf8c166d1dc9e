"""The receiving end of a modem link: it delivers the packets, measures their latency, and drops the late ones."""

from collections.abc import Sequence
from typing import NamedTuple

from .arq_receiver import ArqReceiver
from .flows import Flow
from .frames import Ack
from .ledger import Ledger
from .packet import NUMBERS, TIMES, Label


class Received(NamedTuple):
    data: bytes
    latency: float | None = None  # in seconds; None for a packet that was not timed
    flow: str | None = None


class Inbox:
    """Receives from one outbox, whose `flows` it should have. `seed` is as for that."""

    def __init__(self, sample_rate: float, flows: Sequence[Flow] = (), seed: int | None = None) -> None:
        self._sample_rate, self._flows = sample_rate, flows
        self._receiver, self.ledger = ArqReceiver(seed), Ledger(flows)
        self._next_numbers: dict[int, int] = {}  # by flow
        self._epoch = 0  # of the stream that those are for

    @property
    def fresh_bytes(self) -> int:
        """Bytes that have come for the first time."""
        return self._receiver.fresh_bytes

    def receive(self, blocks: Sequence[bytes | None], now: int) -> tuple[list[Received], Ack | None]:
        """Takes one burst's payloads, at a sample of the time that both ends share. Returns packets and the receipt."""
        records, receipt = self._receiver.receive(blocks)
        if self._epoch != self._receiver.epoch:
            self._epoch, self._next_numbers = self._receiver.epoch, {}
        packets = [Received(data) if label is None else self._measured(data, label, now) for data, label in records]
        return [packet for packet in packets if packet is not None], receipt

    def _measured(self, data: bytes, label: Label, now: int) -> Received | None:
        """Returns None for a packet that is late."""
        latency = max((now - label.queued_at + TIMES // 2) % TIMES - TIMES // 2, 0) / self._sample_rate
        if (place := label.flow) is None or place >= len(self._flows):
            self.ledger.note_delivered(None, latency, len(data))
            return Received(data, latency)
        flow, skipped = self._flows[place], (label.number - self._next_numbers.get(place, label.number)) % NUMBERS
        self._next_numbers[place] = label.number + 1
        is_late = flow.deadline is not None and latency > flow.deadline
        self.ledger.note_dropped(place, is_late + (skipped if skipped < NUMBERS // 2 else 0))
        if is_late:
            return None
        self.ledger.note_delivered(place, latency, len(data))
        return Received(data, latency, flow.name)
