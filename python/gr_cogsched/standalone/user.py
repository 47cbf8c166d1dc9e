"""A cell's user that stands alone. The user's own controller keeps its queue, and obeys the station."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from .. import modem
from ..protocol.messages import Burst, Malformed, Receipt
from ..protocol.uplink_messages import Ack, Delivered, Grant, Remaining, Report, Sound
from ..uplink.cell import Cell
from ..uplink.mac.user import File, Packet, PathToPrimary, State, Timer, UserController
from ..uplink.model.queues import Traffic, new_queues
from .bodies import Action, Instruction, Readings, UserReport
from .cell import cell_control_power, power_limits
from .follower import Follower
from .layouts import CellLayout
from .node import Node
from .radio import PlannedSlot, Radio

_QUEUED_BURSTS = 3  # worth of packets that are drawn; more would only wait longer
_KEPT_BURSTS = 8  # whose acks may still come


class UserNode(Node):
    """`interference_gain` is the worst case from here to the primary."""

    def __init__(
        self,
        radio: Radio,
        layout: CellLayout,
        cell: Cell,
        user: int,
        traffic: Traffic,
        interference_gain: float,
        key: bytes,
        buffer: int,
        seed: int,
    ) -> None:
        super().__init__(Follower(radio, layout, key, cell_control_power(cell, [user]), user), layout.data)
        self._layout, self._user, self._buffer, self._link = layout, user, buffer, self.links[0]
        self._frequencies = layout.network.frequencies
        self._supply: Callable[[], bytes | None] = lambda: None
        self.on_delivered: Callable[[Delivered], None] = lambda _: None
        self.power_limits, self._traffic = power_limits(cell, interference_gain), traffic
        self._station: int | None = None  # its name
        self._sent: OrderedDict[int, int] = OrderedDict()  # our own numbers of our bursts' slots, by the network's
        self.controller = UserController(
            self,
            self._timing,
            user,
            self._frequencies[0],
            PathToPrimary(pilot_power=None, worst_gain=interference_gain, estimation_error=0.0),
            has_modem=True,
            new_queue=lambda own: new_queues({user: own}, seed, buffer),
            traffic=traffic,
            layout=layout.for_controllers(),
            report_at=layout.reports[user] - self._timing.turnaround_samples,
        )
        self.controller.poll_packets = self._new_packets
        self.controller.on_clock(0)

    def draw_from(self, peer: int, supply: Callable[[], bytes | None]) -> None:
        self._supply = supply

    def send_file(self, file: File, next_part: Callable[[], bytes | None]) -> None:
        """As fast as it can leave, unless the traffic is a file's own, which gives its parts a size and a pace."""
        if self._traffic.file_bits < math.inf:
            self.controller.send_file(self._traffic, file)
        else:
            self._supply, self._link.outbox.on_restart = next_part, file.rewind

    def has_sent_all(self, peer: int) -> bool:
        is_paced = self._traffic.file_bits < math.inf
        return self.controller.has_sent_file if is_paced else not self.controller.queue["backlog"]

    def _new_packets(self) -> Iterator[bytes]:
        wanted = _QUEUED_BURSTS * self.controller.burst_bytes
        room = wanted - self.controller.queued_bytes(wanted)
        while room > 0 and self.controller.queue["backlog"] < self._buffer and (packet := self._supply()) is not None:
            room -= len(packet)
            yield packet

    def _plan(self, slot: PlannedSlot) -> None:
        self.signalling.receive(slot, self._layout.first_instruction, 0, partial(self._on_first_instruction, slot))

    def _on_timer(self, timer: Timer, now: int) -> None:
        self.controller.on_timer(timer, now)

    def _on_first_instruction(self, slot: PlannedSlot, body: bytes | None) -> None:
        instruction, layout = self._read(slot, body), self._layout
        if instruction.action is Action.SOUND:
            start, limit = self._own_time(slot, layout.pilots), instruction.interference
            end, frequency = start + layout.users * layout.pilot, self._frequencies[instruction.channel]
            self._instruct(Sound(slot.own_number, start, layout.pilot, end, frequency, instruction.power, limit))
        elif instruction.action is Action.PROBE and instruction.user == self._user:
            answer = partial(self._answer_probe, slot, instruction.channel)
            self._link.measure(slot, layout.downlink_probe, layout.pilot, instruction.channel, True, answer)
        else:
            self._pass_slot(slot, instruction, was_heard=body is not None)
            return
        self.signalling.receive(
            slot, layout.second_instruction, 0, partial(self._on_second_instruction, slot), is_sure=False
        )

    def _answer_probe(self, slot: PlannedSlot, channel: int, snr: float | None) -> None:
        readings = Readings({} if snr is None else {channel: snr}, feedback=self._link.feedback(slot))
        self.signalling.send(slot, self._layout.pilots, readings.packed())

    def _on_second_instruction(self, slot: PlannedSlot, body: bytes | None) -> None:
        instruction = self._read(slot, body)
        if instruction.action is Action.GRANT and instruction.user == self._user:
            start, frequency = self._own_time(slot, self._layout.data), self._frequencies[instruction.channel]
            self._instruct(
                Grant(
                    slot.own_number, self._user, instruction.power, start, frequency, instruction.admit, instruction.mcs
                )
            )
        elif instruction.action is Action.RECEIVE and instruction.user == self._user:
            self._link.receive(slot, self._layout.data, [instruction.channel])
        self._pass_slot(slot, instruction, was_heard=body is not None)

    def _read(self, slot: PlannedSlot, body: bytes | None) -> Instruction:
        """Takes the ack that any instruction may carry."""
        instruction = Instruction() if body is None else Instruction.parse(body)
        feedback = instruction.feedback
        if body is not None:
            if self._station not in (None, self._link.peer.name):
                self._link.note_restart()
            self._station = self._link.peer.name
        if (
            instruction.acked_user == self._user
            and (count := self._sent.pop(slot.number - feedback.age, None)) is not None
        ):
            with suppress(Malformed):  # it is too late to count
                self.controller.on_ack(Ack(count, self._user, 0.0, *(feedback.receipt or ())))
        is_possible = instruction.channel < len(self._frequencies) and instruction.mcs < len(modem.MCS_TABLE)
        return instruction if is_possible else Instruction()

    def _instruct(self, message: Grant | Sound) -> None:
        try:
            self.controller.on_instruction(message)
        except Malformed as reason:
            self._radio.reject("an instruction", str(reason))

    def _pass_slot(self, slot: PlannedSlot, instruction: Instruction, was_heard: bool) -> None:
        """Tells the controller that the slot is not granted to it. If nothing was heard, its deadline ends the slot."""
        if was_heard and self.controller.state is State.REPORTED:
            self._instruct(Grant(slot.own_number, admit=instruction.admit))

    # The controller's actions.

    def listen(self, pilot: Burst) -> None:
        """Never called: the gain to the primary is a worst case here, and no pilot is measured."""

    def report(self, report: Report) -> None:
        slot = self.slot
        if slot is None or report.slot != slot.own_number:  # its slot was cut short, as the radio's clock was set back
            return
        news = UserReport(report, self._link.feedback(slot))
        self.signalling.send(slot, self._layout.reports[self._user], news.packed())

    def send(self, burst: Burst) -> None:
        slot = self.slot
        if slot is None or not burst.power:
            return
        burst = burst._replace(start=self._radio_time(slot, burst.start))
        if burst.step is None:
            self._radio.transmit(burst)
            return
        self._link.send(slot, burst)
        self._sent[slot.number] = slot.own_number
        if len(self._sent) > _KEPT_BURSTS:
            self._sent.popitem(last=False)

    def load_modulator(self, packet: bytes) -> None:
        self._link.outbox.replace(packet)

    def add_to_modulator(self, packet: bytes) -> None:
        self._link.outbox.push(packet, beyond_limit=True)

    def pass_receipt(self, receipt: Receipt) -> None:
        packets = self._link.outbox.acknowledge(modem.Ack(*receipt[1:]))
        self.controller.on_remaining(Remaining(self._link.outbox.bytes_left, packets))

    def announce_delivery(self, delivered: Delivered, packet: Packet | None) -> None:
        self.on_delivered(delivered)
        if self.slot is not None:
            self._radio.show(delivered._replace(slot=self.slot.origin // self._timing.slot_samples))

    def slot_done(self) -> None:
        """The radio needs no notice of that."""
