"""The base station's collection of each slot's reports, which may be lost, late, repeated or wrong."""

import math

from ...protocol.messages import Malformed
from ...protocol.uplink_messages import UNSTATED, Report
from ..observations import take_report
from ..scheduler import Scheduler

_LONGEST_JUMP = 8  # slots; a report from further ahead needs a second to confirm it
_SILENT_SLOTS = 200  # after which a user is taken to have left


class ReportCollector:
    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self.first = self.slot = -1  # the first report's slot, and the one whose reports are being collected
        self.reports: dict[int, Report] = {}  # for that slot, by user
        self._opened = -1  # the last slot whose reports the scheduler has had
        self._latest: dict[int, Report] = {}  # each user's last, from any slot
        self._doubted: Report | None = None  # from far ahead, and not yet confirmed

    def completed(self, report: Report, has_clock: bool = True) -> Report:
        """Returns the report with the keys that it left out filled in.

        It raises Malformed unless the report is new, and for this slot or a believable later one.
        Unless the station `has_clock`, only reports move its slot on, and they may be far apart.
        With no slot, it is for this one, or for the next if its user has already reported in this one.
        With no count of arrivals, each rise of the backlog counts as arrivals.
        """
        if report.user >= len(self._scheduler.users):
            raise Malformed(f"the cell has no user {report.user}")
        if report.slot == UNSTATED:
            report = report._replace(slot=max(self.slot, 0) + (report.user in self.reports))
        if report.arrivals == UNSTATED:
            last = (
                self.reports.get(report.user) or self._latest.get(report.user) or report._replace(backlog=0, arrivals=0)
            )
            report = report._replace(arrivals=last.arrivals + max(report.backlog - last.backlog, 0))
        self._check(report, _LONGEST_JUMP if has_clock else _SILENT_SLOTS)
        return report

    def _check(self, report: Report, longest_jump: int) -> None:
        if self.first < 0:
            self.first = self.slot = report.slot
            self._opened = report.slot - 1
        if report.slot < self.slot or (report.slot == self.slot and (self.is_open or report.user in self.reports)):
            raise Malformed("it is stale or repeated")
        if report.slot > self.slot + longest_jump:
            doubted, self._doubted = self._doubted, report
            if doubted is None or doubted[:2] == report[:2] or abs(report.slot - doubted.slot) > longest_jump:
                raise Malformed("its slot is far ahead of the others")

    def move_to(self, slot: int) -> None:
        self.slot = slot
        self.reports = {}

    @property
    def is_open(self) -> bool:
        """Whether the scheduler has had this slot's reports."""
        return self._opened == self.slot

    def open_slot(self) -> bool:
        """Hands the reports to the scheduler. Returns whether anyone can be served."""
        cell, users = self._scheduler.cell, self._scheduler.users
        skipped = min(self.slot - self._opened - 1, _SILENT_SLOTS)
        now = int(cell["slot"][0]) + skipped
        self._opened = self.slot
        self._latest |= self.reports
        for index in range(len(users)):
            report, user = self._latest.get(index) or Report(self.first, index, 0, 0, math.inf), users[index]
            present = not report.away and self.slot - report.slot < _SILENT_SLOTS
            usable = index in self.reports and report.interference_gain < math.inf
            user["interference_gain"] = report.interference_gain if usable else math.inf
            if present and not usable:  # its packets wait all the same
                user["waiting"] += report.backlog * (1.0 + skipped)
            backlog = report.backlog if usable else 0
            usual_bits = float(user["packet_bits"]) * (backlog if cell["takes_any"][0] else 1)
            bits_left = (report.bits_left or usual_bits) if backlog else 0.0
            take_report(
                cell,
                users,
                index,
                backlog,
                bits_left,
                now - (report.waited or 0),
                report.arrivals,
                report.bits or 0.0,
                report.refused or 0,
                report.expired or 0,
                present,
            )
        return self._scheduler.open_slot(skipped)
