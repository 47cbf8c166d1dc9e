"""A base station with no radios: reports go in, and grants come out. Each slot lasts until its reports are in."""

import math
from typing import Protocol

from ...protocol.messages import Malformed
from ...protocol.uplink_messages import Ack, Grant, Report
from ..grants import may_send
from ..model.estimation import least_gain
from ..model.rates import bits_at, mcs_at
from ..observations import note_gain
from ..scheduler import Scheduler
from .reports import ReportCollector


class Actions(Protocol):
    def tell_users(self, message: Grant | Ack) -> None: ...

    def finish(self) -> None: ...


class LoneStation:
    """Schedules each slot from its reports alone.

    If the granted user has reported its gain, an ack follows at once, with the bits that this gain allows.
    """

    def __init__(self, actions: Actions, scheduler: Scheduler, collector: ReportCollector, slots: int | None) -> None:
        self._actions, self._scheduler, self._collector, self._slots = actions, scheduler, collector, slots

    def on_report(self, report: Report) -> None:
        collector = self._collector
        report = collector.completed(report, has_clock=False)
        if report.slot > collector.slot:  # so those that are missing will not come
            self._schedule(next_slot=report.slot)
        lacks_gain = report.backlog and report.gain is None and self._scheduler.sounds
        collector.reports[report.user] = report._replace(interference_gain=math.inf) if lacks_gain else report
        if len(collector.reports) == len(self._scheduler.users):
            self._schedule(next_slot=collector.slot + 1)
        if lacks_gain:
            raise Malformed(f"it has no gain, which {self._scheduler.policy.name} needs; its user gets nothing")

    def _schedule(self, next_slot: int) -> None:
        collector, scheduler = self._collector, self._scheduler
        if self._has_finished:
            return
        scheduler.take_new_limits()
        user, power = self._choose()
        grant = Grant(collector.slot, admit=None if scheduler.admit == 1 else scheduler.admit)
        if power > 0:
            self._grant(grant._replace(user=user, power=power))
        else:
            self._actions.tell_users(grant)
            scheduler.note_empty_slot()
        collector.move_to(next_slot)
        if self._has_finished:
            self._actions.finish()

    @property
    def _has_finished(self) -> bool:
        return self._slots is not None and self._collector.slot - self._collector.first >= self._slots

    def _choose(self) -> tuple[int, float]:
        scheduler = self._scheduler
        if not (self._collector.open_slot() and may_send(scheduler.cell)):
            return 0, 0.0
        for user, report in self._collector.reports.items():
            if report.gain is not None and scheduler.users[user]["backlog"]:
                note_gain(scheduler.users, user, least_gain(report.gain, float(scheduler.spec.estimation_error)))
        return scheduler.offer_channel(0)

    def _grant(self, grant: Grant) -> None:
        scheduler, user = self._scheduler, grant.user or 0
        has_gain = self._collector.reports[user].gain is not None
        snr = min(grant.power * scheduler.users[user]["gain"], 1e300) if has_gain else 0.0
        bits, has_modem = bits_at(scheduler.cell, float(snr)), scheduler.spec.link == "modem"
        self._actions.tell_users(grant._replace(step=mcs_at(scheduler.cell, float(snr))) if has_modem else grant)
        if has_gain:
            self._actions.tell_users(Ack(grant.slot, user, bits))
        scheduler.await_bits(user, grant.power)(bits)
