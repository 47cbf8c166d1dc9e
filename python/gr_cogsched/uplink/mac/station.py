"""The base station's state machine. Events go in through its methods, and actions come out through `Actions`.

In each slot it collects the users' reports, senses a channel if the cell hops, has the users sound that channel if the
policy needs their gains, and grants it to one of them. That user's burst is acknowledged while the next slot begins.
"""

import math
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import partial
from typing import Protocol

from ...core.power import capped_power
from ...core.timing import Timing, is_wideband
from ...node.timers import TimerActions
from ...protocol.messages import Burst, Malformed, Measured, Receipt, Sensed, Window, gain_if_found
from ...protocol.uplink_messages import Ack, Grant, Heard, Report, Sound, Wait
from ...sensing.fusion import ReadingPool
from ..cell import Cell
from ..grants import charge_interference, interference_room, may_send, most_power
from ..model.estimation import least_gain
from ..model.rates import bits_at, mcs_at
from ..observations import note_gain
from ..protection import charge_pilot
from ..scheduler import Scheduler
from ..state import NOBODY
from .link_adaptation import LinkAdaptation
from .reports import ReportCollector
from .slot import SlotLayout, mini_slot

_KEPT_REQUESTS = 64  # to the receiver, beyond one per user; the answers to older ones have been lost
_PILOTS_SHARE = 0.5  # the most that a slot's pilots may take of the interference that is still allowed


class Actions(TimerActions, Protocol):
    """None of them returns anything, so the controller learns only from its events."""

    def tell_users(self, message: Grant | Ack | Heard | Sound) -> None: ...

    def users_idle_until(self, wait: Wait) -> None:
        """Says that nothing will be asked of these users before then."""

    def listen(self, burst: Burst) -> None:
        """Asks the receiver to measure a user's pilot or data burst."""

    def sense(self, window: Window) -> None: ...

    def tune_for(self, window: Window) -> None:
        """Has the receiving radio on the window's channel in time for it. No answer comes."""

    def finish(self) -> None: ...


class State(Enum):
    COLLECTING = auto()  # waiting for the users' reports
    SENSING = auto()  # waiting for a channel's window
    SOUNDING = auto()  # waiting for the users' pilots on that channel
    FINISHED = auto()


class Timer(Enum):
    REPORTS_DUE = auto()  # the slot is scheduled without the reports that are missing
    SLOT_OVERDUE = auto()  # the slot has ended with no grant, and is given up


class StationController:
    """Takes a base station through its slots, and has the scheduler pick each slot's user and power.

    Its time starts with the slot of the first report. It ends after `slots` slots, or between two slots once `is_done`
    returns True. `takes_slot` is told whether a user could be served in a slot, and returns True to keep that slot for
    another use.
    """

    def __init__(
        self,
        actions: Actions,
        timing: Timing,
        cell: Cell,
        scheduler: Scheduler,
        layout: SlotLayout,
        frequencies: Sequence[float],
        window: int,
        slots: int | None,
    ) -> None:
        self.timing, self.cell, self.scheduler, self.layout = timing, cell, scheduler, layout
        self._actions, self._frequencies, self._window, self._slots = actions, frequencies, window, slots
        self.is_done: Callable[[], bool] = lambda: False
        self.takes_slot: Callable[[bool], bool] = lambda _: False
        self.on_verdict: Callable[[int, Sensed], None] = lambda _channel, _verdict: None
        names = ["the base station", *(f"user {user}" for user in range(len(cell.users)))]
        self.readings = ReadingPool(scheduler.sensing, names)
        self.state = State.COLLECTING
        self._adaptation = LinkAdaptation(scheduler.cell, len(cell.users))
        self.collector = ReportCollector(scheduler)
        self._awaited: dict[int, Callable[[Measured], None]] = {}  # what to do with each measurement, by its start
        self._stage = 0  # of the layout
        self._channel = 0  # that is being sensed or sounded
        self._unheard: set[int] = set()  # users whose pilots have yet to come
        self._receipts: dict[int, Receipt] = {}  # by user, until they go out in an ack
        # Compile now, not in a running flowgraph.
        scheduler.warm_up()
        capped_power(least_gain(1.0, 0.0), 1.0, 1.0)

    @property
    def slot(self) -> int:
        return self.collector.slot

    @property
    def first_slot(self) -> int:
        return self.collector.first

    @property
    def slots_done(self) -> int:
        return self.slot - self.first_slot

    @property
    def awaits_measurement(self) -> bool:
        return bool(self._awaited)

    def on_report(self, report: Report) -> None:
        is_first = self.first_slot < 0
        report = self.collector.completed(report)
        if is_first:
            self._set_slot_deadline()
        if report.slot > self.slot:
            self._end_slot(Grant(self.slot), report.slot)
        self.collector.reports[report.user] = report
        if len(self.collector.reports) == len(self.cell.users):
            self._open_slot()
        elif len(self.collector.reports) == 1 and self.timing.turnaround_samples > 1:  # or there is no time to wait
            self._actions.set_timer(Timer.REPORTS_DUE, self._at(self.layout.reports_due), punctual=True)

    def on_timer(self, timer: Timer, now: int) -> None:
        if timer is Timer.SLOT_OVERDUE:
            still_collectable = (now - self.layout.reports_due) // self.timing.slot_samples + 1
            self._end_slot(Grant(self.slot), still_collectable)
        elif now <= self._at(self.timing.slot_samples):  # or else it is too late for a grant
            self._open_slot()

    def on_measured(self, measured: Measured) -> None:
        if measured.start not in self._awaited:
            raise Malformed("it is not for anything that was listened to")
        self._awaited.pop(measured.start)(measured)

    def on_sensed(self, sensed: Sensed) -> None:
        if self.state is not State.SENSING or sensed.start != self._at(self.layout.stages[self._stage].window):
            raise Malformed("it is not for the window that is being sensed")
        if (verdict := self.readings.add(sensed)) is None:
            return
        self.on_verdict(self._channel, verdict)
        is_busy = None if verdict.statistic == math.inf else bool(verdict.busy)
        if self.scheduler.may_use(self._channel, self._stage, is_busy):
            self._sound()
        elif is_wideband(self.timing) and self._channel + 1 < len(self._frequencies):
            self._sense(self._channel + 1)  # the same window holds it, so the answer takes no turnaround
        else:
            self._try_stage(self._stage + 1)

    def on_receipt(self, receipt: Receipt) -> None:
        if receipt.user >= len(self.cell.users):
            raise Malformed(f"the cell has no user {receipt.user}")
        self._receipts[receipt.user] = receipt

    def _at(self, offset: int) -> int:
        return self.slot * self.timing.slot_samples + offset

    def _listen(self, burst: Burst, then: Callable[[Measured], None]) -> None:
        report = self.collector.reports.get(NOBODY if burst.user is None else burst.user)
        # Data goes out at good gains if pilots have measured them, and would then overstate the mean.
        if report is not None and report.finds_level and (burst.probe or not self.scheduler.sounds):
            then = partial(self._tell_gain, Heard(self.slot, report.user, burst.start), then)
        self._awaited[burst.start] = then
        if len(self._awaited) > _KEPT_REQUESTS + len(self.cell.users):
            del self._awaited[next(iter(self._awaited))]
        self._actions.listen(burst)

    def _tell_gain(self, heard: Heard, then: Callable[[Measured], None], measured: Measured) -> None:
        self._actions.tell_users(heard._replace(gain=gain_if_found(measured)))
        then(measured)

    def _set_slot_deadline(self) -> None:
        self._actions.set_timer(Timer.SLOT_OVERDUE, self._at(self.timing.slot_samples) + 1)

    def _open_slot(self) -> None:
        if self.state is not State.COLLECTING:
            return
        self.scheduler.take_new_limits()
        # The reports after the last slot show that every user has had its last ack.
        if self.slots_done == self._slots or self.is_done():
            self._finish()
            return
        can_serve = self.collector.open_slot() and may_send(self.scheduler.cell)
        if not self.takes_slot(can_serve) and can_serve:
            self._try_stage(0)
        else:
            self._leave_slot_empty()

    def _try_stage(self, stage: int) -> None:
        if stage == len(self.layout.stages):
            self._leave_slot_empty()
            return
        self._stage = self._channel = stage
        if self.cell.availability is not None:
            window = self._sense(stage)
            self._actions.tune_for(window)
            if self.cell.sensing.nodes == "one":  # or else the users listen to the window
                self._actions.users_idle_until(Wait(self.slot, window.start + self._window))
        elif self.scheduler.sounds:
            self._sound()
        else:
            self._decide()

    def _sense(self, channel: int) -> Window:
        self.state, self._channel = State.SENSING, channel
        start = self._at(self.layout.stages[self._stage].window)
        window = Window(start, self._window, frequency=self._frequencies[channel])
        self._actions.sense(window)
        return window

    def _sound(self) -> None:
        """Has each user with a packet send a pilot, to measure its gain.

        Under a budget, a pilot causes no more interference than the average, and is charged like any burst.
        """
        self.state = State.SOUNDING
        cell, users = self.scheduler.cell, self.scheduler.users
        start, frequency = self._at(self.layout.stages[self._stage].soundings), self._frequencies[self._channel]
        length, sounding = mini_slot(self.timing, self.cell)
        end, pilot_power = start + len(users) * length, self.scheduler.pilot_power()
        self._unheard = set(users["listed"][: cell["backlogged"][0]].tolist())
        lost_reports = len(users) - len(self.collector.reports)  # their users may send a pilot too
        share = sounding / self.layout.whole
        affordable = _PILOTS_SHARE * interference_room(cell) / (share * (len(self._unheard) + lost_reports))
        limit = float(min(cell["peak_interference"][0], cell["avg_interference"][0], affordable))
        interference = lost_reports * limit if limit < math.inf else 0.0
        for user in sorted(self._unheard):
            gain = float(users[user]["interference_gain"])
            power = capped_power(pilot_power, gain, limit)
            interference += power * gain
            if self.scheduler.protection is not None:
                charge_pilot(self.scheduler.protection, self._channel, self._stage, user, power)
            pilot = Burst(start + user * length, length, frequency, power, user=user, probe=True)
            self._listen(pilot, partial(self._on_pilot, self.slot, user, end))
        charge_interference(cell, interference * share)
        stated_limit = limit if limit < math.inf else None
        self._actions.tell_users(Sound(self.slot, start, length, end, frequency, pilot_power, stated_limit))

    def _on_pilot(self, slot: int, user: int, end: int, measured: Measured) -> None:
        if slot != self.slot:
            return
        cell, users = self.scheduler.cell, self.scheduler.users
        gain = least_gain(measured.gain, float(self.cell.estimation_error))
        note_gain(users, user, self._adaptation.usable_gain(user, gain, most_power(cell, users, user)))
        self._unheard.discard(user)
        if self._unheard:
            self._actions.users_idle_until(Wait(slot, end, user))
        else:
            self._decide()

    def _decide(self) -> None:
        user, power = self.scheduler.offer_channel(self._stage, self._channel)
        if user == NOBODY:
            self._try_stage(self._stage + 1)
            return
        if power == 0:
            self._leave_slot_empty()
            return
        slot, offset = self.slot, self.layout.stages[self._stage].burst
        mcs, acknowledge = None, partial(self._acknowledge_snr, slot, user, self._stage)
        if self.cell.link == "modem":
            mcs = mcs_at(self.scheduler.cell, power * self.scheduler.users[user]["gain"])
            power = self._adaptation.trimmed(user, mcs, power)
            acknowledge = partial(self._acknowledge_bytes, slot, user, mcs, self._adaptation.aimed_snr(user, power))
        start, frequency = self._at(offset), self._frequencies[self._channel]
        burst = Burst(
            start, self.layout.end - offset, frequency, power, step=mcs, user=user, channel=self._channel, probe=False
        )
        tell_policy = self.scheduler.await_bits(user, power)
        self._listen(burst, lambda measured: self._send_ack(acknowledge(measured), tell_policy))
        self._end_slot(Grant(slot, user, power, start, frequency, step=mcs), slot + 1)

    def _acknowledge_bytes(self, slot: int, user: int, mcs: int, aimed_snr: float, measured: Measured) -> Ack:
        if measured.decoded is not None:
            self._adaptation.report(user, mcs, aimed_snr, measured.snr, measured.decoded)
        receipt = self._receipts.pop(user, ())
        return Ack(slot, user, 8.0 * (measured.delivered or 0), *receipt[1:])

    def _acknowledge_snr(self, slot: int, user: int, stage: int, measured: Measured) -> Ack:
        scheduler, gain = self.scheduler, measured.gain
        if error := float(self.cell.estimation_error):
            # The worst case takes in the noise of this measurement, which `gain_bound` gives on the other side.
            gain = least_gain(max(2 * math.sqrt(gain) - math.sqrt(measured.gain_bound), 0.0) ** 2, error)
        if not scheduler.sounds and scheduler.users[user]["interference_gain"] < math.inf:
            note_gain(scheduler.users, user, gain)
        scheduler.cell["airtime"] = scheduler.airtimes[stage]
        return Ack(slot, user, bits_at(scheduler.cell, min(gain * measured.power, 1e300)))

    def _send_ack(self, ack: Ack, tell_policy: Callable[[float], None]) -> None:
        self._actions.tell_users(ack)
        tell_policy(ack.bits)

    def _leave_slot_empty(self) -> None:
        self.scheduler.note_empty_slot()
        self._end_slot(Grant(self.slot), self.slot + 1)

    def _end_slot(self, grant: Grant, next_slot: int) -> None:
        admit = self.scheduler.admit
        self._actions.tell_users(grant if admit == 1 else grant._replace(admit=admit))
        self.state = State.COLLECTING
        self.readings.give_up()
        self.collector.move_to(next_slot)
        self._actions.cancel_timer(Timer.REPORTS_DUE)
        self._set_slot_deadline()
        if self._slots is not None and self.slots_done > self._slots:
            self._finish()

    def _finish(self) -> None:
        self.state = State.FINISHED
        self._actions.finish()
