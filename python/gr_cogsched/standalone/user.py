"""A cell's user that stands alone. It reports its queue in every slot, and senses for itself when it has a grant."""

from collections.abc import Callable
from functools import partial

from ..protocol.messages import Sensed
from ..protocol.uplink_messages import Delivered
from ..uplink.cell import Cell, sensor_settings, takes_any_packets
from ..uplink.mac.user import File
from ..uplink.model.queues import Traffic
from .bodies import StationControl, UserControl
from .cell import cell_control_power, power_limits, told_laws
from .layout import Network, SlotLayout, with_old_readings
from .node import Node
from .protection import CellGuard
from .radio import PlannedSlot, Radio
from .train import Transmission, payload_bytes
from .user_traffic import UserTraffic

_GRANT_SLOTS = 2  # from a report to the slot that the grant which answers it is for
_QUEUED_BURSTS = 3  # worth of a file or filler: two may have been granted already. More would only wait longer.
# Only a grant measures a user's gain. So one that waits long reports ever more, or an old fade could shut it out.
_PATIENT_SLOTS, _OPTIMISM_DB, _MOST_OPTIMISM_DB = 16, 0.25, 40.0


class UserNode(Node):
    """`interference_gain` is the worst case from here to the primary. `queue` has the counts of its packets."""

    def __init__(
        self,
        radio: Radio,
        network: Network,
        cell: Cell,
        user: int,
        traffic: Traffic,
        interference_gain: float,
        key: bytes,
        buffer: int,
        seed: int,
        noise_dbfs: float | None = None,
    ) -> None:
        SlotLayout(network, network.first_pace).check()
        super().__init__(radio, network, key, cell_control_power(cell, [user]), user, [told_laws(cell, user)])
        self._user, self._interference_gain, self._sender = user, interference_gain, self.senders[0]
        self.power_limits = power_limits(cell, interference_gain)
        if cell.availability is not None:
            self.sensor = self.sensor_type(radio, network, noise_dbfs, sensor_settings(with_old_readings(cell)))
        self.guard = CellGuard(network, cell, user)
        self._sender.meter = self.guard.meter
        self.on_delivered: Callable[[Delivered], None] = lambda _: None
        self.queue = UserTraffic(user, traffic, seed, buffer, self._sender.outbox, takes_any_packets(cell))
        self.queue.on_delivered = self._announce_delivery
        self._sender.on_acknowledged = lambda own_number: self.queue.take_receipt(own_number - 1)
        self._passed_over = 0  # slots in a row with a backlog and no grant
        self._control: StationControl | None = None  # the last that was heard
        self._controlled_slot = -1  # the number of the slot that it is for
        self._spent = 0.0  # the share of the last slot's grant that was used

    def draw_from(self, peer: int, supply: Callable[[], bytes | None]) -> None:
        self.queue.supply = supply

    def send_file(self, file: File, next_part: Callable[[], bytes | None]) -> None:
        self.queue.send_file(file, next_part)

    def has_sent_all(self, peer: int) -> bool:
        return self.queue.has_sent_all

    def is_away(self) -> bool:
        return self.queue.is_away

    def _control_body(self, slot: PlannedSlot) -> bytes:
        queue = self.queue
        self._take_arrivals(slot)
        self._passed_over = self._passed_over + 1 if queue.backlog and self.is_present(0) else 0
        optimism_db = min(_OPTIMISM_DB * max(self._passed_over - _PATIENT_SLOTS, 0), _MOST_OPTIMISM_DB)
        outlooks = self._sender.forecast.outlooks(slot.own_number + _GRANT_SLOTS)
        return UserControl(
            is_away=queue.is_away,
            shares_bursts=queue.shares_bursts,
            backlog=queue.backlog,
            bytes_left=queue.bytes_left,
            waited=queue.waited,
            gain=self._sender.rates.sure_gain(max(outlook.gain_db for outlook in outlooks) + optimism_db),
            interference_gain=self._interference_gain,
            spent=self._spent,
            totals=queue.totals,
            feedback=self._listeners[0].feedback if self._network.is_two_way else None,
            urgency=self._sender.outbox.price(later=_GRANT_SLOTS * slot.layout.pace.slot),
            has_sparse=self._sender.outbox.has_sparse(waited=_GRANT_SLOTS * slot.layout.pace.slot),
        ).packed()

    def _hear(self, slot: PlannedSlot, peer: int, body: bytes | None) -> None:
        control = None if body is None else StationControl.parse(body)
        is_ours = control is not None and control.feedback_user == self._user
        self._sender.take_feedback(slot, control.feedback if control is not None and is_ours else None)
        if control is not None:
            self._control, self._controlled_slot = control, slot.number + 1
            self.queue.record["admit"] = control.admit

    def _react(self, slot: PlannedSlot, verdicts: list[Sensed]) -> None:
        """A grant holds for one slot. A user that has missed the split listens where the downlink last started."""
        self._spent, control = 0.0, self._control
        if control is None or not self.is_present(0):
            return
        forward, back = slot.layout.segments(control.split)
        is_granted = (control.user, self._controlled_slot) == (self._user, slot.number) and self._may_send_to(slot, 0)
        self.guard.open_slot(slot, verdicts, forward if is_granted else None)
        if is_granted:
            self._passed_over = 0
            self._take_arrivals(slot)
            self._sender.advance(slot, forward.start)
            outlooks = self._sender.forecast.outlooks(slot.own_number)
            chosen = self.guard.choose(verdicts, outlooks, control.power)
            if chosen is not None and self.queue.backlog:
                channel, most = chosen
                self.guard.note_burst(channel)
                power = self._sender.rates.best_power(outlooks[channel].gain_db, 0.0, most)
                is_free = [not verdict.busy for verdict in verdicts]
                sent = Transmission(slot, forward, channel, power, outlooks, is_free, self._interference_gain)
                pay = partial(self._note_spending, power / control.power / slot.layout.data_length)
                self.queue.while_sending(partial(self._sender.send, sent, pay))
        if self._network.is_two_way:
            self._listeners[0].listen(slot, back.start)

    def _note_spending(self, share_per_sample: float, _channel: int, samples: int) -> bool:
        """Whatever fits in the segment is within the grant."""
        self._spent += share_per_sample * samples
        return True

    def _take_arrivals(self, slot: PlannedSlot) -> None:
        most_bytes = _QUEUED_BURSTS * int(payload_bytes(slot.layout.data_length)[-1])
        self.queue.move_to(slot.own_number - 1, slot.origin, slot.layout.pace.slot, most_bytes)

    def _announce_delivery(self, delay: int) -> None:
        assert self.slot is not None
        self.on_delivered(delivered := Delivered(self.slot.own_number, self._user, delay))
        self._radio.show(delivered)
