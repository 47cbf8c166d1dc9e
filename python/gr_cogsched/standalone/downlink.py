"""A cell's downlink: whose turn it is, and at what power, within the limits that the uplink has too."""

import math
from collections.abc import Sequence
from functools import partial

from ..core.power import capped_power
from ..net.virtual_queues import URGENT_PRICE
from ..protocol.messages import Sensed
from ..uplink.grants import charge_interference, interference_room, may_send
from ..uplink.scheduler import Scheduler
from .forecast import to_db
from .layout import Segment
from .protection import CellGuard
from .radio import PlannedSlot
from .sender import DataSender
from .train import Transmission


class Downlink:
    """Users take turns, but for one whose flow cannot wait. `interference_gain` is the station's worst case.

    Its interference comes out of the cell's one budget. So that the uplink is left some, a burst's power causes no more
    than the mean that is allowed, unless even the slowest MCS needs more.
    """

    def __init__(self, scheduler: Scheduler, senders: Sequence[DataSender], interference_gain: float) -> None:
        self._scheduler, self._senders, self._gain = scheduler, senders, interference_gain
        self._last_user = -1

    def demand(self, slot: PlannedSlot, users: Sequence[int]) -> float:
        """Returns the samples that the most demanding of these users could use."""
        power_db, demands = to_db(self._power_for(self._budget)), [0.0]
        for sender in (self._senders[user] for user in users):
            if sender.is_active(slot):
                gain_db = max(outlook.gain_db for outlook in sender.forecast.outlooks(slot.own_number))
                demands.append(sender.demand(slot, power_db + gain_db))
        return max(demands)

    def send(
        self, slot: PlannedSlot, segment: Segment, verdicts: Sequence[Sensed], users: Sequence[int], guard: CellGuard
    ) -> int | None:
        """Sends to the next of these users that has a backlog, and returns its number."""
        for user in users:
            self._senders[user].advance(slot, segment.start)
        waiting = [user for user in users if self._senders[user].has_backlog()]
        if not (waiting and may_send(self._scheduler.cell)):
            return None
        price, user = max((self._senders[user].outbox.price(), user) for user in waiting)
        if is_in_turn := price < URGENT_PRICE:
            user = min(waiting, key=lambda user: (user - self._last_user - 1) % len(self._senders))
        sender = self._senders[user]
        outlooks = sender.forecast.outlooks(slot.own_number)
        if (chosen := guard.choose(verdicts, outlooks, self._power_for(math.inf))) is None:
            return None
        channel, protected = chosen
        self._last_user, gain_db = user if is_in_turn else self._last_user, outlooks[channel].gain_db
        most = self._power_for(interference_room(self._scheduler.cell) * slot.layout.data_length / segment.length)
        power = sender.rates.best_power(
            gain_db, 0.0, min(most, protected, max(self._power_for(self._budget), sender.rates.least_power(gain_db)))
        )
        if power < min(sender.rates.least_power(gain_db), self._power_for(math.inf)):
            return None  # the budget has to be saved for it
        sent = Transmission(slot, segment, channel, power, outlooks, [not each.busy for each in verdicts], self._gain)
        if not sender.send(sent, partial(self._charge, power * self._gain / slot.layout.data_length)):
            return None
        guard.note_burst(channel)
        return user

    @property
    def _budget(self) -> float:
        return float(self._scheduler.cell["avg_interference"][0])

    def _power_for(self, interference: float) -> float:
        """Returns the most power that causes no more than this, and keeps to the limits on every burst."""
        limits = self._scheduler.spec.limits
        return capped_power(
            float(limits.max_power), self._gain, min(interference, limits.peak_interference or math.inf)
        )

    def _charge(self, per_sample: float, _channel: int, samples: int) -> bool:
        charge_interference(self._scheduler.cell, per_sample * samples)
        return True
