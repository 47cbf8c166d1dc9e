import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ..core import checks
from ..core.draws import MAX_SEED
from ..core.power import capped_power
from ..core.timing import Timing, first_slot, is_wideband
from ..core.wideband import check_channels
from ..errors import InputError
from ..modem import MOST_USERS
from ..protocol.messages import Burst, Clock, Malformed, Measured, Receipt, Sensed, Window
from ..protocol.uplink_messages import Ack, Grant, Report, Sound, Wait
from ..uplink.adaptation import Adaptation
from ..uplink.cell import Cell, Limits
from ..uplink.estimation import least_gain
from ..uplink.frames import may_send, most_power, note_gain
from ..uplink.plugin import Policy
from ..uplink.policies import DEFAULT_POLICY
from ..uplink.rates import bits_at, mcs_at
from ..uplink.reports import ReportCollector
from ..uplink.scheduler import Scheduler
from ..uplink.slot import DEFAULT_WINDOW, mini_slot, slot_layout
from ..uplink.state import NOBODY
from .runtime.base import Block

_KEPT_REQUESTS = 64  # beyond one per user; their answers are overdue


class BaseStation(Block):
    """Schedules the users of `cell` with `policy`, and credits each burst with the bits that its measured SNR allows.

    Messages in: `report` (from every user) and `measured` (from its Burst Receiver). Messages out: `grant` (all that
    it tells the users) and `listen` (to that receiver).

    A cell with an `availability` needs one `frequency` per channel, and a Channel Sensor with the same `window` on the
    ports `window` and `sensed`. `seed` is for a policy that draws lots.

    If the cell's `link` is "modem", the receiver is a Demodulator, whose `receipt` comes here too. Each grant then
    names an MCS, which steps down after losses, and a burst is credited only with what was decoded.

    A user whose report is missing gets nothing in that slot. The block finishes after `slots` slots, if given.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        cell: Cell,
        frequency: float | Sequence[float],
        policy: str | Policy | type[Policy] = DEFAULT_POLICY,
        slots: int | None = None,
        window: int = DEFAULT_WINDOW,
        seed: int = 0,
    ) -> None:
        self._timing = checks.instance("timing", timing, Timing)
        self._cell = checks.instance("cell", cell, Cell)
        self._frequencies = checks.numbers("frequency", frequency, 0)
        self._slots = None if slots is None else checks.whole("slots", slots, 1)
        self._window = checks.whole("window", window, 1)
        self._scheduler = Scheduler(cell, policy, checks.whole("seed", seed, 0, MAX_SEED), timing, self._window)
        self._has_modem = cell.link == "modem"
        if self._has_modem and len(cell.users) > MOST_USERS:
            raise InputError(f"The modem tells at most {MOST_USERS} users apart. List fewer.")
        self._layout = slot_layout(timing, cell, self._scheduler.sounds, self._window)
        if len(self._frequencies) != (channels := len(cell.availability or [0])):
            raise InputError(f"frequency has {len(self._frequencies)} values. Give one per channel ({channels}).")
        check_channels(timing, self._frequencies)
        super().__init__("Base Station")
        self._adaptation = Adaptation(self._scheduler.cell, len(cell.users))
        self._reports = ReportCollector(self._scheduler)
        self._awaited: dict[int, Callable[[Measured], None] | None] = {}  # by the start of what is listened to
        self._position = 0  # in the layout's stages
        self._channel = 0  # that is being sensed or tried
        self._sensing = False
        self._next_cell: Cell | None = None
        self._unheard: set[int] = set()
        self._receipts: dict[int, Receipt] = {}  # by user, until they go out in an ack
        self._is_done: Callable[[], bool] = lambda: False  # asked between two slots
        self._offer("grant", "listen", "window")
        self._listen("report", self._on_report, Report)
        self._listen("measured", self._on_measured, Measured, Clock)
        self._listen("sensed", self._on_sensed, Sensed, Clock)
        self._listen("receipt", self._on_receipt, Receipt)
        # Compile now, not in a running flowgraph.
        self._scheduler.warm_up()
        capped_power(least_gain(1.0, 0.0), 1.0, 1.0)

    def set_limits(self, limits: Limits, max_delays: Sequence[float | None] | None = None) -> None:
        """From the next slot on. `max_delays` has one entry per user; with None, the bounds stay as they are."""
        cell = self._next_cell or self._cell
        users = cell.users
        if max_delays is not None:
            bounds = checks.each("max_delays", max_delays, len(users), "user")
            users = [replace(user, max_delay=bound) for user, bound in zip(users, bounds, strict=True)]
        cell = replace(cell, users=users, limits=limits)
        self._scheduler.refuse_if_too_many(cell)
        self._next_cell = cell

    @property
    def _progress(self) -> int:
        return self._reports.slot - self._reports.first

    def _at(self, offset: int) -> int:
        return self._reports.slot * self._timing.slot_samples + offset

    def _on_report(self, report: Report) -> None:
        collector = self._reports
        collector.check(report)
        if report.slot > collector.slot:
            self._end_slot(Grant(collector.slot), report.slot)
        collector.reports[report.user] = report
        if len(collector.reports) == len(self._cell.users):
            self._open(collector.slot)
        elif len(collector.reports) == 1 and self._timing.turnaround_samples > 1:
            # The receiver is the alarm clock. In virtual time it cannot ring before every user has moved on.
            due = self._at(self._layout.reports_due)
            self._await(Burst(due - 1, 1, power=0.0), partial(self._open, collector.slot))

    def _on_measured(self, message: Measured | Clock) -> None:
        if isinstance(message, Clock):
            if self._reports.first >= 0 and message.now > self._at(self._timing.slot_samples):
                self._end_slot(Grant(self._reports.slot), first_slot(self._timing, message.now))
        elif message.start not in self._awaited:
            raise Malformed("it is not for anything that was listened to")
        elif then := self._awaited.pop(message.start):
            then(message)

    def _on_sensed(self, message: Sensed | Clock) -> None:
        if isinstance(message, Clock):
            return
        if not self._sensing or message.start != self._at(self._layout.stages[self._position].window):
            raise Malformed("it is not for the window that is being sensed")
        self._sensing = False
        if not message.busy:
            self._sound()
        elif is_wideband(self._timing) and self._channel + 1 < len(self._frequencies):
            self._sense(self._channel + 1)  # the same window holds it, so the answer takes no turnaround
        else:
            self._try(self._position + 1)

    def _on_receipt(self, receipt: Receipt) -> None:
        if receipt.user >= len(self._cell.users):
            raise Malformed(f"the cell has no user {receipt.user}")
        self._receipts[receipt.user] = receipt

    def _let_pass(self, wait: Wait) -> None:
        if not self._timing.realtime:
            self._publish("grant", wait)

    def _await(self, burst: Burst, then: Callable[[Measured], None] | None) -> None:
        self._awaited[burst.start] = then
        if len(self._awaited) > _KEPT_REQUESTS + len(self._cell.users):
            del self._awaited[next(iter(self._awaited))]
        self._publish("listen", burst)

    def _open(self, slot: int, _: Measured | None = None) -> None:
        if slot != self._reports.slot or self._reports.is_open or self._finished:
            return
        if (cell := self._next_cell) is not None and cell is not self._cell:
            self._cell = cell
            self._scheduler.change_limits(cell)
        # The reports after the last slot show that every user has had its last ack.
        if self._progress == self._slots or self._is_done():
            self._finish()
        elif self._reports.open_slot() and may_send(self._scheduler.cell):
            self._try(0)
        else:
            self._end_slot(Grant(slot), slot + 1)

    def _try(self, position: int) -> None:
        slot = self._reports.slot
        if position == len(self._layout.stages):
            self._end_slot(Grant(slot), slot + 1)
            return
        self._position = self._channel = position
        if self._cell.availability is not None:
            self._sense(position)
            start = self._at(self._layout.stages[position].window)
            self._await(Burst(start, self._window, self._frequencies[position], 0.0), None)  # for its retune
            self._let_pass(Wait(slot, start + self._window))
        elif self._scheduler.sounds:
            self._sound()
        else:
            self._decide()

    def _sense(self, channel: int) -> None:
        self._sensing, self._channel, start = True, channel, self._at(self._layout.stages[self._position].window)
        self._publish("window", Window(start, self._window, frequency=self._frequencies[channel]))

    def _sound(self) -> None:
        """Under a budget, a pilot causes no more interference than the average, and is charged like any burst."""
        cell, users, slot = self._scheduler.cell, self._scheduler.users, self._reports.slot
        start, frequency = self._at(self._layout.stages[self._position].soundings), self._frequencies[self._channel]
        length, sounding = mini_slot(self._timing, self._cell)
        end, top = start + len(users) * length, self._scheduler.pilot_power()
        most = float(min(cell["peak_interference"][0], cell["avg_interference"][0]))
        self._unheard = set(users["listed"][: cell["backlogged"][0]].tolist())
        # A user whose report was lost may send a pilot too.
        caused = sum(most for user in range(len(users)) if user not in self._reports.reports and most < math.inf)
        for user in sorted(self._unheard):
            gain = float(users[user]["interference_gain"])
            power = capped_power(top, gain, most)
            caused += power * gain
            pilot = Burst(start + user * length, length, frequency, power, user=user)
            self._await(pilot, partial(self._on_pilot, slot, user, end))
        cell["frame_interference"] += caused * sounding / self._layout.whole
        limit = most if most < math.inf else None
        self._publish("grant", Sound(slot, start, length, end, frequency, top, limit))

    def _on_pilot(self, slot: int, user: int, end: int, measured: Measured) -> None:
        if slot != self._reports.slot:
            return
        cell, users = self._scheduler.cell, self._scheduler.users
        gain = least_gain(measured.gain, float(self._cell.estimation_error))
        note_gain(users, user, self._adaptation.usable_gain(user, gain, most_power(cell, users, user)))
        self._unheard.discard(user)
        if self._unheard:
            self._let_pass(Wait(slot, end, user))
        else:
            self._decide()

    def _decide(self) -> None:
        user, power = self._scheduler.offer_channel(self._position)
        if user == NOBODY:
            self._try(self._position + 1)
            return
        slot, offset = self._reports.slot, self._layout.stages[self._position].burst
        if power == 0:
            self._end_slot(Grant(slot), slot + 1)
            return
        step, then = None, partial(self._on_burst, slot, user, self._position)
        if self._has_modem:
            step = mcs_at(self._scheduler.cell, power * self._scheduler.users[user]["gain"])
            power, then = self._adaptation.trimmed(user, step, power), partial(self._on_packets, slot, user, step)
        grant = Grant(slot, user, power, self._at(offset), self._frequencies[self._channel], step=step)
        burst = Burst(self._at(offset), self._layout.end - offset, grant.frequency, power)
        self._await(burst._replace(step=step, user=user, channel=self._channel), then)
        self._end_slot(grant, slot + 1)

    def _on_packets(self, slot: int, user: int, mcs: int, measured: Measured) -> None:
        if measured.decoded is not None:
            self._adaptation.report(user, mcs, measured.snr, measured.decoded)
        self._catch_up("receipt")
        receipt = self._receipts.pop(user, ())
        self._publish("grant", Ack(slot, user, 8.0 * (measured.delivered or 0), *receipt[1:]))

    def _on_burst(self, slot: int, user: int, position: int, measured: Measured) -> None:
        scheduler, gain = self._scheduler, measured.gain
        if error := float(self._cell.estimation_error):
            # The worst case takes in the noise of this measurement, which `gain_bound` gives on the other side.
            gain = least_gain(max(2 * math.sqrt(gain) - math.sqrt(measured.gain_bound), 0.0) ** 2, error)
        if not scheduler.sounds and scheduler.users[user]["interference_gain"] < math.inf:
            note_gain(scheduler.users, user, gain)
        scheduler.cell["airtime"] = scheduler.airtimes[position]
        self._publish("grant", Ack(slot, user, bits_at(scheduler.cell, min(gain * measured.power, 1e300))))

    def _end_slot(self, grant: Grant, next_slot: int) -> None:
        admit = self._scheduler.admit
        self._publish("grant", grant if admit == 1 else grant._replace(admit=admit))
        self._sensing = False
        self._reports.move_to(next_slot)
        if self._slots is not None and self._progress > self._slots:
            self._finish()
