"""What every stand-alone node does: it plans one slot after another, whether or not it has a peer."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from .path import Path
from .radio import Slot, call_at
from .sensor import BandSensor
from .signalling import Signalling


class Node:
    """The controllers inside it count its own slots, so they never see the network's time jump."""

    power_limits: dict[str, Any]  # for its Power Control
    sensor: BandSensor | None = None

    def __init__(self, signalling: Signalling, data_offset: int) -> None:
        self.on_slot: Callable[[Slot], None] = lambda _: None
        self.signalling, self._radio, self._timing = signalling, signalling.radio, signalling.timing
        self.paths = [Path(signalling, peer) for peer in range(len(signalling.peers))]
        self.slot: Slot | None = None  # the last that has been planned
        self._data_offset = data_offset
        self._answers: deque[Callable[[], None]] = deque()

    def start(self) -> None:
        """Once the radio's time is known, and again if its clock has been set back."""
        self._plan_after(self.slot)

    def draw_from(self, peer: int, supply: Callable[[], bytes | None]) -> None:
        """`supply` gives the next packet for that peer, or None."""
        self.paths[peer].outbox.supply = supply

    def has_sent_all(self, peer: int) -> bool:
        """Whether all that it has drawn for that peer has arrived."""
        return self.paths[peer].outbox.is_empty

    @property
    def acknowledged_bytes(self) -> int:
        return sum(path.outbox.acknowledged_bytes for path in self.paths)

    def is_present(self, peer: int) -> bool:
        return self.slot is not None and self.signalling.peers[peer].is_present(self.slot.own_number)

    def _plan_after(self, last: Slot | None) -> None:
        if last is self.slot:
            self.slot = slot = self.signalling.next_slot(last)
            self._plan(slot)
            call_at(self._radio, slot.origin + self._data_offset, partial(self._plan_after, slot))
            self.on_slot(slot)

    def _plan(self, slot: Slot) -> None:
        """Asks for the slot's windows. All its decisions must have been taken before its data burst starts."""
        raise NotImplementedError

    def _at(self, slot: Slot, offset: int, step: Callable[[], None]) -> None:
        call_at(self._radio, slot.origin + offset, step)

    def _own_time(self, slot: Slot, offset: int) -> int:
        """As a controller counts it."""
        return slot.own_number * self._timing.slot_samples + offset

    def _answer_controller(self) -> None:
        """A controller cannot take an answer while it is still asking."""
        while self._answers:
            self._answers.popleft()()
