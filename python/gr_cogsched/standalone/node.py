"""What every stand-alone node does: it plans one slot after another, whether or not it has a peer."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from ..node.timers import Timers
from .peer_link import PeerLink
from .radio import PlannedSlot, call_at
from .sensor import BandSensor
from .signalling import Signalling


class Node:
    """Plans each slot during the data burst before it, and runs its controller's timers.

    The controller's time counts this node's own slots, so it never jumps when the network's time does.
    """

    power_limits: dict[str, Any]  # for its Power Control
    sensor: BandSensor | None = None

    def __init__(self, signalling: Signalling, data_offset: int) -> None:
        self.on_slot: Callable[[PlannedSlot], None] = lambda _: None
        self.signalling, self._radio, self._timing = signalling, signalling.radio, signalling.timing
        self.links = [PeerLink(signalling, peer) for peer in range(len(signalling.peers))]
        self.slot: PlannedSlot | None = None  # the last that has been planned
        self._data_offset = data_offset
        self._timers = Timers()

    def start(self) -> None:
        """Call it once the radio's time is known, and again if its clock has been set back."""
        self._plan_after(self.slot)

    def draw_from(self, peer: int, supply: Callable[[], bytes | None]) -> None:
        """`supply` gives the next packet for that peer, or None."""
        self.links[peer].outbox.supply = supply

    def has_sent_all(self, peer: int) -> bool:
        """Whether all that it has drawn for that peer has arrived."""
        return self.links[peer].outbox.is_empty

    @property
    def acknowledged_bytes(self) -> int:
        return sum(link.outbox.acknowledged_bytes for link in self.links)

    def is_present(self, peer: int) -> bool:
        return self.slot is not None and self.signalling.peers[peer].is_present(self.slot.own_number)

    def set_timer(self, timer: Hashable, sample: int, punctual: bool = False) -> None:
        """Every timer is punctual here. One beyond the planned slot waits for its own, whose start is not yet known."""
        self._timers.set(timer, sample)
        if self.slot is not None and sample <= self._own_time(self.slot, self._data_offset):
            self._wake_up_at(self.slot, sample)

    def cancel_timer(self, timer: Hashable) -> None:
        self._timers.cancel(timer)

    def _on_timer(self, timer: Any, now: int) -> None:
        """Hands the timer to the node's controller."""
        raise NotImplementedError

    def _wake_up_at(self, slot: PlannedSlot, sample: int) -> None:
        call_at(self._radio, self._radio_time(slot, sample), partial(self._timers.run, sample, self._on_timer))

    def _plan_after(self, last: PlannedSlot | None) -> None:
        if last is self.slot:
            self.slot = slot = self.signalling.next_slot(last)
            self._plan(slot)
            # After the plan, so that an answer at a deadline's own sample comes before that deadline's timer.
            for sample in self._timers.due_by(self._own_time(slot, self._data_offset)):
                self._wake_up_at(slot, sample)
            call_at(self._radio, slot.origin + self._data_offset, partial(self._plan_after, slot))
            self.on_slot(slot)

    def _plan(self, slot: PlannedSlot) -> None:
        """Asks for the slot's windows. All its decisions must have been taken before its data burst starts."""
        raise NotImplementedError

    def _at(self, slot: PlannedSlot, offset: int, then: Callable[[], None]) -> None:
        call_at(self._radio, slot.origin + offset, then)

    def _own_time(self, slot: PlannedSlot, offset: int) -> int:
        """Returns a moment in a slot, as the controller counts time."""
        return slot.own_number * self._timing.slot_samples + offset

    def _radio_time(self, slot: PlannedSlot, own_time: int) -> int:
        """Returns the radio's sample for a moment, in or near this slot, that the controller has named."""
        return slot.origin + own_time - self._own_time(slot, 0)
