from .. import _checks
from .._timing import Timing, first_slot
from ..uplink.cell import Cell
from ..uplink.scheduler import Scheduler
from ..uplink.service import shannon_bits
from ..uplink.slot import burst_span
from ..uplink.state import NOBODY
from ._base import Block
from ._codec import Malformed
from ._messages import Burst, Clock, Measured
from ._uplink_messages import Ack, Grant, Report


class BaseStation(Block):
    """Schedules the users of `cell` with `policy`, and credits each burst by the Shannon rule at its measured SNR.

    Messages in: `report` (from every user) and `measured` (from its Burst Receiver). Messages out: `grant` (a grant
    in every slot and an ack after every burst, for all users) and `listen` (to that receiver).

    A user whose report is missing gets nothing in that slot. The block finishes after `slots` slots, if given.
    """

    def __init__(self, *, timing: Timing, cell: Cell, policy: str, frequency: float, slots: int | None = None) -> None:
        self._timing = _checks.instance("timing", timing, Timing)
        self._cell = _checks.instance("cell", cell, Cell)
        self._span = burst_span(timing)
        self._frequency = _checks.number("frequency", frequency, 0)
        self._slots = None if slots is None else _checks.whole("slots", slots, 1)
        self._scheduler = Scheduler(cell, policy)
        super().__init__("Base Station")
        self._first = self._slot = -1  # the slot whose reports are being collected
        self._reports: dict[int, Report] = {}
        self._arrivals = [0] * len(cell.users)
        self._granted: dict[int, Grant] = {}  # by the start of the burst
        self._offer("grant", "listen")
        self._listen("report", self._on_report, Report)
        self._listen("measured", self._on_measured, Measured, Clock)
        shannon_bits(1.0, 1.0)  # compile now, not in a running flowgraph

    @property
    def _progress(self) -> int:
        return self._slot - self._first

    def _on_report(self, report: Report) -> None:
        if report.user >= len(self._cell.users):
            raise Malformed(f"the cell has no user {report.user}")
        if self._first < 0:
            self._first = self._slot = report.slot
        if report.slot < self._slot or (report.slot == self._slot and report.user in self._reports):
            raise Malformed("it is stale or repeated")
        if report.slot > self._slot:
            self._move_to(report.slot)
        self._reports[report.user] = report
        if len(self._reports) == len(self._cell.users):
            self._decide()

    def _on_measured(self, message: Measured | Clock) -> None:
        if isinstance(message, Clock):
            if self._first >= 0 and message.now > (self._slot + 1) * self._timing.slot_samples:
                self._move_to(first_slot(self._timing, message.now))
            return
        grant = self._granted.pop(message.start, None)
        if grant is None or grant.user is None:
            raise Malformed("it is not for a granted burst")
        self._publish("grant", Ack(grant.slot, grant.user, shannon_bits(self._cell.symbols_per_slot, message.snr)))

    def _move_to(self, slot: int) -> None:
        self._slot = slot
        self._reports.clear()
        if self._slots is not None and self._progress > self._slots:
            self._finish()

    def _decide(self) -> None:
        # The reports after the last slot show that every user has had its last ack.
        if self._progress == self._slots:
            self._finish()
            return
        users = self._scheduler.users
        for index, report in self._reports.items():
            users[index]["backlog"] = report.backlog
            users[index]["arrivals"] = max(report.arrivals - self._arrivals[index], 0)
            users[index]["interference_gain"] = report.interference_gain
            self._arrivals[index] = report.arrivals
        user, power = self._scheduler.step()
        grant = Grant(self._slot) if user == NOBODY else Grant(self._slot, user, power)
        if user != NOBODY:
            offset, length = self._span
            start = self._slot * self._timing.slot_samples + offset
            self._granted = {start: grant}
            self._publish("listen", Burst(start, length, self._frequency, power))
        self._publish("grant", grant)
        self._move_to(self._slot + 1)
