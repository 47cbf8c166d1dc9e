"""A base station that stands alone. Its control burst grants the next slot's uplink, and splits that slot."""

from collections import deque
from functools import partial
from typing import Any

from ..protocol import uplink_messages
from ..protocol.messages import Sensed
from ..uplink.cell import Cell, sensor_settings
from ..uplink.mac import slot as wired_slot
from ..uplink.scheduler import Scheduler
from .bodies import NOBODY, StationControl, UserControl
from .cell import cell_control_power, power_limits, told_laws
from .downlink import Downlink
from .layout import Network, Segment, SlotLayout, with_old_readings
from .node import Node
from .protection import CellGuard
from .radio import PlannedSlot, Radio
from .uplink_grants import Grant, UplinkGrants


def cell_scheduler(layout: SlotLayout, cell: Cell, policy: Any, seed: int) -> Scheduler:
    """Returns the scheduler for bursts that may take all of this layout's data time."""
    stage = wired_slot.Stage(window=layout.window_start, soundings=layout.data, burst=layout.data)
    places = wired_slot.SlotLayout(layout.data, [stage], layout.pace.slot, layout.data_length)
    return Scheduler(cell, policy, seed, layout.network.timing, layout=places, protects=False)


class Station(Node):
    """`interference_gain` is the worst case from here to the primary. `grants` counts each user's."""

    def __init__(
        self,
        radio: Radio,
        network: Network,
        cell: Cell,
        policy: Any,
        seed: int,
        key: bytes,
        noise_dbfs: float | None,
        interference_gain: float,
    ) -> None:
        layout, self._users = SlotLayout(network, network.first_pace), range(len(cell.users))
        layout.check()
        laws = [told_laws(cell, user) for user in self._users]
        super().__init__(radio, network, key, cell_control_power(cell, self._users), None, laws)
        self.scheduler = cell_scheduler(layout, cell, policy, seed)
        self.scheduler.warm_up()
        self.power_limits = power_limits(cell, interference_gain)
        if (network.is_two_way or network.shares_readings) and cell.availability is not None:
            self.sensor = self.sensor_type(radio, network, noise_dbfs, sensor_settings(with_old_readings(cell)))
        self._uplink = UplinkGrants(self.scheduler, network.timing.guard_samples)
        self.guard = CellGuard(network, cell, len(cell.users)) if network.is_two_way else None
        self._downlink = Downlink(self.scheduler, self.senders, interference_gain)
        for sender in self.senders:
            sender.meter = self.guard.meter if self.guard else None
        # This slot's grant and split, and the next one's, each with the number of its slot.
        self._announced: deque[tuple[int, Grant | None, int]] = deque(maxlen=2)
        self._untold: deque[int] = deque()  # users whose feedback has news
        self._last_told = 0
        self.grants = [0] * len(cell.users)

    def _control_body(self, slot: PlannedSlot) -> bytes:
        layout, grant = slot.layout, self._uplink.choose(slot)
        downlink = self._downlink.demand(slot, self._reachable(slot)) if self._network.is_two_way else 0.0
        split = layout.split_for(0.0 if grant is None else grant.demand, downlink)
        self._uplink.confirm(slot, grant, layout.segments(split)[0].length)
        self._announced.append((slot.number + 1, grant, split))
        user, power = (NOBODY, 0.0) if grant is None else (grant.user, grant.power)
        told = self._next_to_tell()
        return StationControl(user, power, split, self.scheduler.admit, told, self._listeners[told].feedback).packed()

    def _next_to_tell(self) -> int:
        """A control burst has room for one user's feedback. With no news, it is repeated to each in turn."""
        if self._untold:
            return self._untold.popleft()
        present = [user for user in self._users if self.is_present(user)] or self._users
        self._last_told = min(present, key=lambda user: (user - self._last_told - 1) % len(self._users))
        return self._last_told

    def _hear(self, slot: PlannedSlot, peer: int, body: bytes | None) -> None:
        report = None if body is None else UserControl.parse(body)
        self.senders[peer].take_feedback(slot, None if report is None else report.feedback)
        if report is not None:
            self._uplink.take_report(slot, peer, report, self.signalling.peers[peer].name)
            counts = report.backlog, report.totals.arrivals, report.interference_gain
            self._radio.show(uplink_messages.Report(slot.own_number, peer, *counts))

    def _react(self, slot: PlannedSlot, verdicts: list[Sensed]) -> None:
        for number, grant, split in self._announced:
            if number == slot.number:
                forward, back = slot.layout.segments(split)
                if grant is not None:
                    self._listeners[grant.user].listen(slot, forward.start, partial(self._on_uplink, slot, grant))
                if self._network.is_two_way:
                    self._in_time_for(slot, back, partial(self._send_down, slot, back, verdicts))

    def _send_down(self, slot: PlannedSlot, segment: Segment, verdicts: list[Sensed]) -> None:
        assert self.guard is not None
        self.guard.open_slot(slot, verdicts, segment)
        if (user := self._downlink.send(slot, segment, verdicts, self._reachable(slot), self.guard)) is not None:
            self._uplink.expect_answer(slot, user)

    def _reachable(self, slot: PlannedSlot) -> list[int]:
        return [user for user in self._users if self._may_send_to(slot, user)]

    def _on_uplink(self, slot: PlannedSlot, grant: Grant, delivered: int | None) -> None:
        """A grant that nobody asked for counts only if it was used."""
        if grant.user not in self._untold:
            self._untold.append(grant.user)
        if grant.tell_policy is not None:
            grant.tell_policy(8.0 * (delivered or 0))
        if grant.tell_policy is not None or delivered is not None:
            self.grants[grant.user] += 1
            self._radio.show(uplink_messages.Grant(slot.own_number, grant.user, grant.power, step=grant.mcs))
            self._radio.show(uplink_messages.Ack(slot.own_number, grant.user, 8.0 * (delivered or 0)))
