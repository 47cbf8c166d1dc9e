"""A base station that stands alone. The cell's own controller and policy decide on the uplink."""

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from ..protocol.messages import Burst, Malformed, Receipt, Sensed, Window, measured_from
from ..protocol.uplink_messages import Ack, Grant, Report, Sound, Wait
from ..uplink.cell import Cell
from ..uplink.mac.station import StationController, Timer
from ..uplink.scheduler import Scheduler
from .bodies import Action, Feedback, Instruction, Readings, UserReport
from .cell import cell_control_power, power_limits
from .downlink import Downlink
from .layouts import CellLayout
from .node import Node
from .radio import PlannedSlot, Radio
from .sensor import BandSensor
from .signalling import Master

_FALSE_ALARMS = 1e-6
_OLDEST_ACK = 4  # slots


@dataclass
class _SlotState:
    """What one slot has shown so far."""

    slot: PlannedSlot
    verdicts: list[Sensed] = field(default_factory=list)  # by channel
    reports: list[Report] = field(default_factory=list)
    windows: deque[Window] = field(default_factory=deque)  # that the controller has asked for
    instruction: Instruction = field(default_factory=Instruction)  # the next to be sent
    downlink_user: int | None = None


class _Granted(NamedTuple):
    slot: int
    user: int
    room: int  # in bits
    arrivals: int  # as the user had reported them


class Station(Node):
    """A slot that both directions want goes to the one that did not have the last."""

    def __init__(
        self,
        radio: Radio,
        layout: CellLayout,
        cell: Cell,
        policy: Any,
        seed: int,
        key: bytes,
        noise_dbfs: float | None,
        interference_gain: float,
    ) -> None:
        users = list(range(len(cell.users)))
        super().__init__(Master(radio, layout, key, cell_control_power(cell, users), len(users)), layout.data)
        self._layout, self._frequencies = layout, layout.network.frequencies
        places = layout.for_controllers()
        scheduler = Scheduler(cell, policy, seed, self._timing, layout=places)
        self.controller = StationController(
            self, self._timing, cell, scheduler, places, self._frequencies, layout.window, None
        )
        self.controller.takes_slot = self._takes_slot
        self.power_limits = power_limits(cell, interference_gain)
        if cell.availability is not None:
            self.sensor = BandSensor(radio, layout, noise_dbfs, {"window": layout.window, "pfa": _FALSE_ALARMS})
        self._downlink = Downlink(layout, scheduler, self.links, interference_gain)
        self._was_downlink = False
        self._last_grant: _Granted | None = None
        self._state: _SlotState | None = None
        # The last ack is repeated until there is another.
        self._acks: deque[tuple[PlannedSlot, int, Feedback]] = deque(maxlen=_OLDEST_ACK)
        self._is_ack_sent = False  # the first of them
        self.grants, self._shown_bytes = [0] * len(users), [0] * len(users)

    def _plan(self, slot: PlannedSlot) -> None:
        state = _SlotState(slot)
        if self.sensor is not None:
            self.sensor.sense(slot, state.verdicts.extend)
        unheard = set(range(len(self.links)))
        for user, offset in enumerate(self._layout.reports):
            self.signalling.receive(slot, offset, user, partial(self._take_report, state, unheard, user))

    def _take_report(self, state: _SlotState, unheard: set[int], user: int, body: bytes | None) -> None:
        news = None if body is None else UserReport.parse(body)
        self.links[user].take_feedback(state.slot, None if news is None else news.feedback)
        if news is not None:
            state.reports.append(news.report._replace(slot=state.slot.own_number, user=user))
        unheard.remove(user)
        if not unheard:
            self._open(state)

    def _open(self, state: _SlotState) -> None:
        self._state, controller = state, self.controller
        for report in state.reports:
            with suppress(Malformed):  # a stale one, after the radio's clock was set back
                controller.on_report(report)
            self._radio.show(report._replace(slot=state.slot.origin // self._timing.slot_samples))
        # If a report is missing, the controller's timer is for this same sample, and fires first.
        self._at(state.slot, self._layout.reports_end, partial(self._start_slot, state))

    def _on_timer(self, timer: Timer, now: int) -> None:
        self.controller.on_timer(timer, now)

    def _start_slot(self, state: _SlotState) -> None:
        while state.windows:  # the slot's one window has covered every channel
            window = state.windows.popleft()
            verdict = state.verdicts[self._frequencies.index(window.frequency or 0.0)]
            self.controller.on_sensed(verdict._replace(start=window.start))
        if state.downlink_user is None:
            self._give_instruction(state, self._layout.first_instruction)
        else:
            self._probe_downlink(state, state.downlink_user)

    def _give_instruction(self, state: _SlotState, offset: int) -> None:
        instruction, state.instruction = (
            state.instruction._replace(admit=self.controller.scheduler.admit),
            Instruction(),
        )
        if self._is_ack_sent and len(self._acks) > 1:
            self._acks.popleft()
        self._is_ack_sent = bool(self._acks)
        if self._acks and 0 < (age := state.slot.number - self._acks[0][0].number) <= _OLDEST_ACK:
            instruction = instruction._replace(acked_user=self._acks[0][1], feedback=self._acks[0][2]._replace(age=age))
        self.signalling.send(state.slot, offset, instruction.packed())

    def _takes_slot(self, can_serve_uplink: bool) -> bool:
        state = self._state
        assert state is not None
        if self._layout.network.is_two_way and self._free_channel(state) is not None:
            users = [report.user for report in state.reports]
            if not (can_serve_uplink and self._was_downlink):
                state.downlink_user = self._downlink.next_user(users, self._expecting_answer(state))
            self._was_downlink = state.downlink_user is not None
        return state.downlink_user is not None

    def _expecting_answer(self, state: _SlotState) -> int | None:
        """The user whose last burst held all that the uplink has. An answer to it may come before the probe's does."""
        waiting = [report for report in state.reports if report.backlog]
        grant = self._last_grant
        if grant is None or grant.slot != state.slot.number - 1 or len(waiting) != 1:
            return None
        report = waiting[0]
        has_no_news = (report.user, report.arrivals) == (grant.user, grant.arrivals)
        return grant.user if has_no_news and (report.bits_left or 0) < grant.room else None

    def _free_channel(self, state: _SlotState) -> int | None:
        """A cell with one channel shares it with its primary, within the limits on interference."""
        free = (channel for channel, verdict in enumerate(state.verdicts) if not verdict.busy)
        return 0 if self.sensor is None else next(free, None)

    def _probe_downlink(self, state: _SlotState, user: int) -> None:
        slot, channel = state.slot, self._free_channel(state) or 0
        probe = self._downlink.probe(slot, user, channel)
        state.instruction = Instruction(Action.PROBE, user, channel)
        self._give_instruction(state, self._layout.first_instruction)
        self._radio.transmit(probe)

        def send(body: bytes | None) -> None:
            readings = None if body is None else Readings.parse(body)
            if readings is None or not probe.power or channel not in readings.snrs:
                return
            self.links[user].take_feedback(slot, readings.feedback)
            gain = readings.snrs[channel] / probe.power
            if self.links[user].has_backlog() and (burst := self._downlink.choose(slot, user, channel, gain)):
                state.instruction = Instruction(Action.RECEIVE, user, channel)
                self._give_instruction(state, self._layout.second_instruction)
                self._downlink.send(slot, user, burst)

        self.signalling.receive(slot, self._layout.pilots, user, send, is_sure=False)

    def _on_pilot(self, state: _SlotState, pilot: Burst, snr: float | None) -> None:
        self.controller.on_measured(measured_from(pilot, snr or 0.0, math.inf))
        if state.instruction.action is Action.GRANT:
            self._give_instruction(state, self._layout.second_instruction)

    def _on_burst(self, slot: PlannedSlot, burst: Burst, user: int, feedback: Feedback) -> None:
        if feedback.receipt is not None:
            self.controller.on_receipt(Receipt(user, *feedback.receipt))
        self._acks.append((slot, user, feedback))
        total = self.links[user].received_bytes
        delivered, self._shown_bytes[user] = total - self._shown_bytes[user], total
        self._radio.show(Ack(slot.origin // self._timing.slot_samples, user, 8.0 * delivered))
        measured = measured_from(burst, feedback.snr, math.inf)._replace(delivered=delivered, decoded=feedback.decoded)
        with suppress(Malformed):  # the host is so far behind that the controller has given it up
            self.controller.on_measured(measured)

    # The controller's actions.

    def tell_users(self, message: Grant | Ack | Sound) -> None:
        """An ack goes out as feedback, which is kept when its burst is decoded."""
        state = self._state
        if state is None or message.slot != state.slot.own_number or isinstance(message, Ack):
            return
        channel = 0 if message.frequency is None else self._frequencies.index(message.frequency)
        if isinstance(message, Sound):
            limit = math.inf if message.interference is None else message.interference
            state.instruction = Instruction(Action.SOUND, channel=channel, power=message.power, interference=limit)
        elif message.user is not None:
            state.instruction = Instruction(Action.GRANT, message.user, channel, message.power, mcs=message.step or 0)
            self.grants[message.user] += 1
            room = self.links[message.user].room(message.step or 0, self._layout.data_length)
            arrivals = next((report.arrivals for report in state.reports if report.user == message.user), -1)
            self._last_grant = _Granted(state.slot.number, message.user, 8 * room, arrivals)
            self._radio.show(message._replace(slot=state.slot.origin // self._timing.slot_samples, start=None))

    def users_idle_until(self, wait: Wait) -> None:
        """The users need no notice of that."""

    def listen(self, burst: Burst) -> None:
        state, user = self._state, burst.user
        assert state is not None and user is not None
        offset, channel = burst.start - self._own_time(state.slot, 0), self._frequencies.index(burst.frequency or 0.0)
        if burst.step is None:
            self.links[user].measure(
                state.slot, offset, burst.length, channel, True, partial(self._on_pilot, state, burst)
            )
        else:
            self.links[user].receive(state.slot, offset, [channel], partial(self._on_burst, state.slot, burst, user))

    def sense(self, window: Window) -> None:
        assert self._state is not None
        self._state.windows.append(window)

    def tune_for(self, window: Window) -> None:
        """The stream holds every channel, so the radio never retunes."""

    def finish(self) -> None:
        """It is given no number of slots, so it never ends."""
