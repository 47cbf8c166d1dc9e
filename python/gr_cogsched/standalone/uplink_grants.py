"""Grants a cell's uplink from reports that are two slots old when the grant is used.

The cell's own scheduler and policy decide. They are told what will still wait once the grants on their way have been
used, and each packet's whole wait counts toward its user's delay bound.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..protocol.uplink_messages import Report
from ..uplink.grants import charge_interference, interference_room, may_send, most_power
from ..uplink.grants import grant as grant_power
from ..uplink.mac.reports import ReportCollector
from ..uplink.model.rates import mcs_at
from ..uplink.observations import note_gain
from ..uplink.scheduler import Scheduler
from .bodies import TOTALS_WRAP, QueueTotals, UserControl
from .radio import PlannedSlot
from .train import payload_bytes, samples_for

_OLDEST_REPORT = 4  # slots; a user whose last is older gets no grant
_ACTIVE_SLOTS = 64  # after a user's last packet either way, in which it is preferred for grants that nobody asked for
_SAVED_FOR_IDLE_GRANTS = 8  # slots of the interference budget, below which no such grant is given
_KEPT_GRANTS = 8
_LONGEST_SPARSE_WAIT = 20  # slots
_USUAL_WAIT = 4  # slots, of the first packet in a full queue that is being served
_HEADROOM = 1.25  # on the samples that a grant's bytes are expected to take


class Grant(NamedTuple):
    """The forward segment of one slot."""

    user: int
    power: float
    mcs: int  # that the user is expected to take
    demand: float  # the samples that it is expected to need; 0 if it has not asked
    tell_policy: Callable[[float], None] | None  # of the bits that have arrived; None if it has not asked


class _Given(NamedTuple):
    slot_number: int
    room: float  # in bytes
    charged: float  # interference, as if it were used in full


@dataclass
class _User:
    """What the station keeps of one user. Slots are the station's own numbers."""

    report: UserControl | None = None
    reported_in: int = 0
    name: int = 0  # that it had then
    totals: QueueTotals = field(default_factory=QueueTotals)  # since the station's start, unwrapped
    resend_slots: int = 0  # that the scheduler has not been told of
    grants: deque[_Given] = field(default_factory=lambda: deque(maxlen=_KEPT_GRANTS))  # that no report has shown yet
    active_in: int = -_ACTIVE_SLOTS
    granted_in: int = 0


class UplinkGrants:
    def __init__(self, scheduler: Scheduler, guard_samples: int) -> None:
        self._scheduler, self._collector, self._guards = scheduler, ReportCollector(scheduler), 2 * guard_samples
        self._users = [_User() for _ in scheduler.users]
        self._refund = 0.0  # interference that was charged for grants and not caused

    def take_report(self, slot: PlannedSlot, number: int, report: UserControl, name: int) -> None:
        """`name` is the user's, which is new after a restart. Its totals have then started again."""
        user = self._users[number]
        before = user.report.totals if user.report is not None and name == user.name else report.totals
        if user.report is None:
            before = report.totals._replace(arrivals=report.totals.arrivals - report.backlog)
        news = QueueTotals(
            *((now - then) % wrap for now, then, wrap in zip(report.totals, before, TOTALS_WRAP, strict=True))
        )
        user.totals = QueueTotals(*(total + new for total, new in zip(user.totals, news, strict=True)))
        user.report, user.reported_in, user.name = report, slot.own_number, name
        user.resend_slots += news.resend_slots
        if news.arrivals:
            user.active_in = slot.own_number
        while user.grants and user.grants[0].slot_number not in (slot.number, slot.number + 1):
            if (given := user.grants.popleft()).slot_number == slot.number - 1:
                self._refund += (1 - report.spent) * given.charged

    def expect_answer(self, slot: PlannedSlot, number: int) -> None:
        """A packet has gone down to that user."""
        self._users[number].active_in = slot.own_number

    def choose(self, slot: PlannedSlot) -> Grant | None:
        """Returns the grant for the slot after this one, if there is any. Follow it with `confirm`."""
        scheduler, length = self._scheduler, slot.layout.data_length - self._guards
        scheduler.take_new_limits()
        reports = {number: self._expected(slot, number) for number, user in enumerate(self._users) if user.report}
        fresh = {number: each for number, each in reports.items() if self._age(slot, number) <= _OLDEST_REPORT}
        if not self._open_slot(slot, fresh):
            return self._idle_grant(slot, [number for number, each in fresh.items() if not each.away])
        number, power = self._urgent_grant(fresh)
        is_policys = not power > 0
        if is_policys and may_send(scheduler.cell):
            number, power = scheduler.offer_channel(0)
        if not power > 0:
            scheduler.note_empty_slot()
            return None
        if is_policys and scheduler.policy.compiled and scheduler.spec.limits.avg_interference is None:
            # Our policies save power by stretching a few bytes over the whole slot, which the downlink could use.
            power = most_power(scheduler.cell, scheduler.users, number)
        mcs = max(mcs_at(scheduler.cell, power * scheduler.users[number]["gain"]), 0)
        demand = samples_for(_HEADROOM * (fresh[number].bits_left or 0) / 8, mcs, length) + self._guards
        return Grant(number, power, mcs, demand, scheduler.await_bits(number, power) if is_policys else lambda _: None)

    def _urgent_grant(self, fresh: dict[int, Report]) -> tuple[int, float]:
        """Returns the user whose packets cannot wait for the policy's choice, and its power; or else a power of 0.

        Urgent packets leave first, so a grant that is on its way will take those that a report has told of.
        """
        cell, users = self._scheduler.cell, self._scheduler.users
        waiting = [(self._users[number], number) for number, report in fresh.items() if report.backlog]
        urgent = [
            (user.report.urgency, -user.granted_in, number)
            for user, number in waiting
            if user.report is not None and not user.grants and self._is_urgent(user.report)
        ]
        for *_, number in sorted(urgent, reverse=True):
            if (power := grant_power(cell, users, number, most_power(cell, users, number))) > 0:
                return number, power
        return 0, 0.0

    def _is_urgent(self, report: UserControl) -> bool:
        """Our policies favour long queues, and could starve a ping. It gives way to users' own bounds for a while."""
        if report.urgency or not (report.has_sparse and self._scheduler.policy.compiled):
            return bool(report.urgency)
        has_bounds = any(user.max_delay or user.deadline for user in self._scheduler.spec.users)
        return not has_bounds or report.waited >= _LONGEST_SPARSE_WAIT

    def confirm(self, slot: PlannedSlot, grant: Grant | None, samples: int) -> None:
        """The grant has been given a segment of so many samples. It was charged for all of the data time."""
        cell = self._scheduler.cell
        if grant is not None:
            user = self._users[grant.user]
            charged = grant.power * float(self._scheduler.users[grant.user]["interference_gain"])
            if self._has_window:  # a refund in a later slot could let a window of slots have more than its share
                charge_interference(cell, charged * (samples / slot.layout.data_length - 1))
                charged = 0.0
            room = float(payload_bytes(max(samples - self._guards, 0))[grant.mcs])
            user.grants.append(_Given(slot.number + 1, room, charged))
            user.granted_in = slot.own_number
        if refund := min(self._refund, float(cell["frame_interference"][0])):  # a frame's sum must not go below 0
            charge_interference(cell, -refund)
            self._refund -= refund

    @property
    def _has_window(self) -> bool:
        return self._scheduler.spec.limits.window is not None

    def _age(self, slot: PlannedSlot, number: int) -> int:
        return slot.own_number - self._users[number].reported_in

    def _expected(self, slot: PlannedSlot, number: int) -> Report:
        """Returns the user's last report, less what the grants that it does not show yet will have taken."""
        user = self._users[number]
        report, totals = user.report, user.totals
        assert report is not None
        backlog, left = report.backlog, float(report.bytes_left)
        most = float(payload_bytes(slot.layout.data_length)[-1]) if report.shares_bursts else math.inf
        if report.shares_bursts:
            left = max(left - sum(given.room for given in user.grants), 0.0)
            backlog = math.ceil(backlog * left / max(report.bytes_left, 1))
            if report.bytes_left >= most and self._scheduler.policy.compiled:
                # A source such as TCP holds its packets back while the queue is full, so a weak user's backlog could
                # never grow until it wins. It is taken to grow as the first packet waits.
                backlog = math.ceil(backlog * max(report.waited / _USUAL_WAIT, 1))
        else:
            for given in user.grants:
                if backlog and (left := left - given.room) <= 0:
                    backlog, left = backlog - 1, totals.bytes / max(totals.arrivals, 1) or report.bytes_left
        return Report(
            slot=slot.own_number,
            user=number,
            backlog=backlog,
            arrivals=totals.arrivals,
            interference_gain=report.interference_gain,
            bits=8.0 * totals.bytes,
            bits_left=8 * min(left, most),
            waited=report.waited + self._age(slot, number) + 1,
            refused=totals.refused,
            expired=totals.expired,
            away=report.is_away,
        )

    def _open_slot(self, slot: PlannedSlot, reports: dict[int, Report]) -> bool:
        """Hands the reports to the scheduler. Returns whether any user has a packet that no grant covers."""
        collector, users = self._collector, self._scheduler.users
        if collector.first < 0 and not reports:
            return False
        if collector.first >= 0:
            collector.move_to(slot.own_number)
        for number, report in reports.items():
            collector.reports[number] = collector.completed(report)
        has_backlog = collector.open_slot()
        for number, report in reports.items():
            user = self._users[number]
            assert user.report is not None
            users[number]["waiting"] += user.report.backlog - report.backlog + user.resend_slots
            user.resend_slots = 0
            if report.backlog:
                note_gain(users, number, user.report.gain)
        return has_backlog

    def _idle_grant(self, slot: PlannedSlot, present: list[int]) -> Grant | None:
        """Offers a slot that nobody has asked for, so that a new packet need not wait for a report and its grant.

        Users take turns, and those that have lately had traffic go first.
        """
        cell, users = self._scheduler.cell, self._scheduler.users
        active = [number for number in present if slot.own_number - self._users[number].active_in <= _ACTIVE_SLOTS]
        if not present or self._has_window or not may_send(cell):
            return None
        number = min(active or present, key=lambda number: self._users[number].granted_in)
        power, gain = most_power(cell, users, number), float(users[number]["interference_gain"])
        if gain and (budget := float(cell["avg_interference"][0])) < math.inf:
            power = min(power, budget / gain) if interference_room(cell) >= _SAVED_FOR_IDLE_GRANTS * budget else 0.0
        report = self._users[number].report
        if report is None or (mcs := mcs_at(cell, power * report.gain)) < 0:
            return None
        charge_interference(cell, power * gain)
        return Grant(number, power, mcs, 0.0, None)
