"""A stand-alone node's part in holding `max_primary_loss`, and a cell's `max_collision`.

Each node that sends senses for itself, and keeps an account of its own. All draw on one limit, so each earns only in
the share of the data time that it was given.
"""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np

from ..primaries import account as accounting
from ..primaries import planning
from ..primaries.account import Account, exposure_of, is_limited, loss_of, primary_at
from ..protocol.messages import Sensed
from ..uplink import protection as cells
from ..uplink.cell import Cell
from .forecast import Outlook, from_db
from .layout import Network, Segment, with_old_readings
from .radio import PlannedSlot

_LONGEST_ABSENCE = 100  # slots: a longer jump of the clock is not taken for time that has passed
_PILOT_WORTH = 0.003  # nats for each channel use of a slot: about what a pilot's own airtime costs


class SlotCounter:
    """Gives a node's time in slots of the first pace, from 0 and without the jumps of its clock."""

    def __init__(self, network: Network) -> None:
        self._length, self._origin, self._now = network.timing.slot_samples, 0, 0.0

    def span_of(self, slot: PlannedSlot) -> tuple[float, float]:
        """Returns the slot's start and its length."""
        passed, self._origin = (slot.origin - self._origin) / self._length, slot.origin
        self._now += passed if 0 <= passed < _LONGEST_ABSENCE else 1.0
        return self._now, slot.layout.pace.slot / self._length


def shares_of(slot: PlannedSlot, start: int, end: int) -> tuple[float, float]:
    return start / slot.layout.pace.slot, end / slot.layout.pace.slot


class LossMeter:
    """Charges what a DataSender really sends to the `account` of the node with this number."""

    def __init__(self, account: Account, node: int) -> None:
        self._account, self._node = account, node
        planning.compile_for(account)

    def charge(self, slot: PlannedSlot, channel: int, start: int, end: int, power: float) -> None:
        if is_limited(self._account, channel):
            accounting.charge(self._account, channel, self._node, *shares_of(slot, start, end), power)

    def loss_of(self, slot: PlannedSlot, channel: int, start: int, end: int, power: float) -> float:
        """Returns the packets that a burst is expected to destroy, where that is limited."""
        if not is_limited(self._account, channel):
            return 0.0
        exposure = exposure_of(self._account, channel, *shares_of(slot, start, end))
        return loss_of(self._account, channel, self._node, exposure, power)

    def allows_pilot(self, slot: PlannedSlot, channel: int, start: int, end: int, power: float) -> bool:
        """Pilots go at the data's power, so they are sent only where they destroy next to nothing."""
        if not (loss := self.loss_of(slot, channel, start, end, power)):
            return True
        price = self._account.budgets["price"][primary_at(self._account, channel)]
        return bool(loss <= accounting.room(self._account, channel) and loss * price < _PILOT_WORTH)


class CellGuard:
    """Picks the channel and caps the power of a cell's user or station, which has this `node` number.

    Call `open_slot` in every slot, and `note_burst` after a burst. `meter` is for the node's DataSenders.
    """

    def __init__(self, network: Network, cell: Cell, node: int) -> None:
        self._node, self._network, self._counter = node, network, SlotCounter(network)
        self._protection = protection = self._protection_for(cell)
        self._new_cell: Cell | None = None
        self.meter = None if protection is None or protection.account is None else LossMeter(protection.account, node)
        spare = deepcopy(protection)  # compile now, not in a running flowgraph
        cells.open_slot(spare, 0.0, 1.0, 1.0)
        cells.note_window(spare, 0, 0, False)
        cells.may_try(spare, 0, 0, 0, 1.0, cells.allowed_power(spare, 0, 0, 0, 1.0, 1.0), 0.0)
        cells.charge_collision(spare, 0, 0)

    def _protection_for(self, cell: Cell) -> cells.Protection | None:
        places = np.zeros((1, cells.END + 1))
        return cells.new_protection(
            with_old_readings(cell), self._network.timing, places, self._node, self._network.sensing
        )

    def change_limits(self, cell: Cell) -> None:
        """Takes this cell's limits from the next slot on. It may be called from any thread."""
        self._new_cell = cell

    def open_slot(self, slot: PlannedSlot, verdicts: Sequence[Sensed], segment: Segment | None) -> None:
        """`segment` is this node's in this slot, if it has one."""
        cell, self._new_cell = self._new_cell, None
        if cell is not None and self._protection is None:
            self._protection = self._protection_for(cell)
        elif cell is not None and self._protection is not None:
            cells.set_limits(self._protection, cell.limits)
        if (protection := self._protection) is None:
            return
        layout, (start, length) = slot.layout, segment or (slot.layout.data, 0)
        cells.open_slot(protection, *self._counter.span_of(slot), length / layout.data_length)
        protection.places[0, cells.WINDOW] = layout.window_start / layout.pace.slot
        protection.places[0, cells.BURST :] = shares_of(slot, start, start + max(length, 1))
        for channel, verdict in enumerate(verdicts):
            if verdict.statistic < np.inf:
                cells.note_window(protection, channel, 0, verdict.busy)

    def choose(self, verdicts: Sequence[Sensed], outlooks: Sequence[Outlook], most: float) -> tuple[int, float] | None:
        """Returns the free channel on which a burst arrives best within the limits, and its highest power there."""
        offers = []
        for channel in (channel for channel, verdict in enumerate(verdicts) if not verdict.busy):
            gain, power = from_db(outlooks[channel].gain_db), most
            if self._protection is not None:
                may_try = cells.may_try(self._protection, channel, 0, self._node, gain, most, 0.0)
                power = cells.allowed_power(self._protection, channel, 0, self._node, gain, most) if may_try else 0.0
            if power > 0:
                offers.append((power * gain, -channel, power))
        return (-max(offers)[1], max(offers)[2]) if offers else None

    def note_burst(self, channel: int) -> None:
        if self._protection is not None:
            cells.charge_collision(self._protection, channel, 0)
