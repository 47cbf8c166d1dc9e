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
from .bodies import Action, Feedback, Order, Readings, UserNews
from .cell import cell_control_power, power_limits
from .downlink import Downlink
from .layouts import CellLayout
from .node import Node
from .radio import Radio, Slot
from .sensor import BandSensor
from .signalling import Master

_FALSE_ALARMS = 1e-6
_OLDEST_ACK = 4  # slots


@dataclass
class _Turn:
    """What one slot has shown so far."""

    slot: Slot
    verdicts: list[Sensed] = field(default_factory=list)  # by channel
    reports: list[Report] = field(default_factory=list)
    windows: deque[Window] = field(default_factory=deque)  # that the controller has asked for
    order: Order = field(default_factory=Order)  # the next to be sent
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
        self._downlink = Downlink(layout, scheduler, self.paths, interference_gain)
        self._was_downlink = False
        self._last_grant: _Granted | None = None
        self._turn: _Turn | None = None
        self._acks: deque[tuple[Slot, int, Feedback]] = deque(maxlen=_OLDEST_ACK)  # the last is repeated until another
        self._is_ack_sent = False  # the first of them
        self.grants, self._shown_bytes = [0] * len(users), [0] * len(users)

    def _plan(self, slot: Slot) -> None:
        turn = _Turn(slot)
        if self.sensor is not None:
            self.sensor.sense(slot, turn.verdicts.extend)
        unheard = set(range(len(self.paths)))
        for user, offset in enumerate(self._layout.reports):
            self.signalling.receive(slot, offset, user, partial(self._take_report, turn, unheard, user))

    def _take_report(self, turn: _Turn, unheard: set[int], user: int, body: bytes | None) -> None:
        news = None if body is None else UserNews.parse(body)
        self.paths[user].take_feedback(turn.slot, None if news is None else news.feedback)
        if news is not None:
            turn.reports.append(news.report._replace(slot=turn.slot.own_number, user=user))
        unheard.remove(user)
        if not unheard:
            self._open(turn)

    def _open(self, turn: _Turn) -> None:
        self._turn, controller = turn, self.controller
        for report in turn.reports:
            with suppress(Malformed):  # a stale one, after the radio's clock was set back
                controller.on_report(report)
            self._radio.show(report._replace(slot=turn.slot.origin // self._timing.slot_samples))
        # If a report is missing, the controller's timer is for this same sample, and fires first.
        self._at(turn.slot, self._layout.reports_end, partial(self._start_slot, turn))

    def _on_timer(self, timer: Timer, now: int) -> None:
        self.controller.on_timer(timer, now)

    def _start_slot(self, turn: _Turn) -> None:
        while turn.windows:  # the slot's one window has covered every channel
            window = turn.windows.popleft()
            verdict = turn.verdicts[self._frequencies.index(window.frequency or 0.0)]
            self.controller.on_sensed(verdict._replace(start=window.start))
        if turn.downlink_user is None:
            self._give_order(turn, self._layout.first_order)
        else:
            self._probe_downlink(turn, turn.downlink_user)

    def _give_order(self, turn: _Turn, offset: int) -> None:
        order, turn.order = turn.order._replace(admit=self.controller.scheduler.admit), Order()
        if self._is_ack_sent and len(self._acks) > 1:
            self._acks.popleft()
        self._is_ack_sent = bool(self._acks)
        if self._acks and 0 < (age := turn.slot.number - self._acks[0][0].number) <= _OLDEST_ACK:
            order = order._replace(acked_user=self._acks[0][1], feedback=self._acks[0][2]._replace(age=age))
        self.signalling.send(turn.slot, offset, order.packed())

    def _takes_slot(self, can_serve_uplink: bool) -> bool:
        turn = self._turn
        assert turn is not None
        if self._layout.network.is_two_way and self._free_channel(turn) is not None:
            users = [report.user for report in turn.reports]
            if not (can_serve_uplink and self._was_downlink):
                turn.downlink_user = self._downlink.next_user(users, self._expecting_answer(turn))
            self._was_downlink = turn.downlink_user is not None
        return turn.downlink_user is not None

    def _expecting_answer(self, turn: _Turn) -> int | None:
        """The user whose last burst held all that the uplink has. An answer to it may come before the probe's does."""
        waiting = [report for report in turn.reports if report.backlog]
        grant = self._last_grant
        if grant is None or grant.slot != turn.slot.number - 1 or len(waiting) != 1:
            return None
        report = waiting[0]
        has_no_news = (report.user, report.arrivals) == (grant.user, grant.arrivals)
        return grant.user if has_no_news and (report.bits_left or 0) < grant.room else None

    def _free_channel(self, turn: _Turn) -> int | None:
        """A cell with one channel shares it with its primary, within the limits on interference."""
        free = (channel for channel, verdict in enumerate(turn.verdicts) if not verdict.busy)
        return 0 if self.sensor is None else next(free, None)

    def _probe_downlink(self, turn: _Turn, user: int) -> None:
        slot, channel = turn.slot, self._free_channel(turn) or 0
        probe = self._downlink.probe(slot, user, channel)
        turn.order = Order(Action.PROBE, user, channel)
        self._give_order(turn, self._layout.first_order)
        self._radio.transmit(probe)

        def send(body: bytes | None) -> None:
            readings = None if body is None else Readings.parse(body)
            if readings is None or not probe.power or channel not in readings.snrs:
                return
            self.paths[user].take_feedback(slot, readings.feedback)
            gain = readings.snrs[channel] / probe.power
            if self.paths[user].has_backlog() and (burst := self._downlink.choose(slot, user, channel, gain)):
                turn.order = Order(Action.RECEIVE, user, channel)
                self._give_order(turn, self._layout.second_order)
                self._downlink.send(slot, user, burst)

        self.signalling.receive(slot, self._layout.pilots, user, send, is_sure=False)

    def _on_pilot(self, turn: _Turn, pilot: Burst, snr: float | None) -> None:
        self.controller.on_measured(measured_from(pilot, snr or 0.0, math.inf))
        if turn.order.action is Action.GRANT:
            self._give_order(turn, self._layout.second_order)

    def _on_burst(self, slot: Slot, burst: Burst, user: int, feedback: Feedback) -> None:
        if feedback.receipt is not None:
            self.controller.on_receipt(Receipt(user, *feedback.receipt))
        self._acks.append((slot, user, feedback))
        total = self.paths[user].received_bytes
        delivered, self._shown_bytes[user] = total - self._shown_bytes[user], total
        self._radio.show(Ack(slot.origin // self._timing.slot_samples, user, 8.0 * delivered))
        measured = measured_from(burst, feedback.snr, math.inf)._replace(delivered=delivered, decoded=feedback.decoded)
        with suppress(Malformed):  # the host is so far behind that the controller has given it up
            self.controller.on_measured(measured)

    # The controller's actions.

    def tell_users(self, message: Grant | Ack | Sound) -> None:
        """An ack goes out as feedback, which is kept when its burst is decoded."""
        turn = self._turn
        if turn is None or message.slot != turn.slot.own_number or isinstance(message, Ack):
            return
        channel = 0 if message.frequency is None else self._frequencies.index(message.frequency)
        if isinstance(message, Sound):
            limit = math.inf if message.interference is None else message.interference
            turn.order = Order(Action.SOUND, channel=channel, power=message.power, interference=limit)
        elif message.user is not None:
            turn.order = Order(Action.GRANT, message.user, channel, message.power, mcs=message.step or 0)
            self.grants[message.user] += 1
            room = self.paths[message.user].room(message.step or 0, self._layout.data_length)
            arrivals = next((report.arrivals for report in turn.reports if report.user == message.user), -1)
            self._last_grant = _Granted(turn.slot.number, message.user, 8 * room, arrivals)
            self._radio.show(message._replace(slot=turn.slot.origin // self._timing.slot_samples, start=None))

    def users_idle_until(self, wait: Wait) -> None:
        """The users need no notice of that."""

    def listen(self, burst: Burst) -> None:
        turn, user = self._turn, burst.user
        assert turn is not None and user is not None
        offset, channel = burst.start - self._own_time(turn.slot, 0), self._frequencies.index(burst.frequency or 0.0)
        if burst.step is None:
            self.paths[user].measure(
                turn.slot, offset, burst.length, channel, True, partial(self._on_pilot, turn, burst)
            )
        else:
            self.paths[user].receive(turn.slot, offset, [channel], partial(self._on_burst, turn.slot, burst, user))

    def sense(self, window: Window) -> None:
        assert self._turn is not None
        self._turn.windows.append(window)

    def tune_for(self, window: Window) -> None:
        """The stream holds every channel, so the radio never retunes."""

    def finish(self) -> None:
        """It is given no number of slots, so it never ends."""
