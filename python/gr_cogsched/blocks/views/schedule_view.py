import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.arrays import Floats
from ...core.timing import Timing
from ...protocol.messages import Malformed
from ...protocol.uplink_messages import UNSTATED, Ack, Grant, Report
from .view import COLOURS, View, moving_mean

_MOST_USERS = 64
_NEEDS = "the status of a Cell Station. A hopping link has no schedule, so use a Band View there"


class _Picture(NamedTuple):
    """Each is by [user, slot], up to the latest slot."""

    granted: Floats  # 1 or 0
    backlog: Floats  # NaN where no report came
    throughput: Floats  # bits a slot


class ScheduleView(View):
    """Who was granted each slot, each user's queue, and its throughput over the last `avg_slots` slots.

    Message in: `status`, from a Cell Station; or a Base Station's `grant` together with every User Queue's `report`.
    """

    def __init__(self, *, timing: Timing, span_slots: int = 200, avg_slots: int = 100) -> None:
        self._averaged = checks.whole("avg_slots", avg_slots, 1, 1e6)
        super().__init__("Schedule View", timing, span_slots)
        self._events: deque[Report | Grant | Ack] = deque()
        self._first = self._now = -1
        self._users = 1
        self._last_granted_slot = -1
        self._counted_slots: dict[int, int] = {}  # by user, for reports that name none
        self._listen_to_status({Report: self._add, Grant: self._add, Ack: self._add}, _NEEDS)

    def _add(self, message: Report | Grant | Ack) -> None:
        if isinstance(message, Grant):
            self._last_granted_slot = message.slot
        if (user := message.user) is None:
            return
        if user >= _MOST_USERS:
            raise Malformed(f"a view shows at most {_MOST_USERS} users")
        if isinstance(message, Report) and message.slot == UNSTATED:
            message = message._replace(slot=self._count_slot(user))
        with self._lock:
            if self._first < 0 or message.slot < self._now - self._span:  # or the radio's clock was set back
                self._first = self._now = message.slot
                self._events.clear()
            self._now, self._users = max(self._now, message.slot), max(self._users, user + 1)
            self._events.append(message)
            while self._events[0].slot <= self._now - self._span - self._averaged:
                self._events.popleft()

    def _count_slot(self, user: int) -> int:
        """The user's next. A report and its own slot's grant come by different wires, so either may be first."""
        granted = self._last_granted_slot
        slot = self._counted_slots[user] = min(max(self._counted_slots.get(user, -1) + 1, granted), granted + 1)
        return slot

    def _picture(self) -> _Picture:
        with self._lock:
            events, now, first, users = list(self._events), self._now, self._first, self._users
        kept = self._span + self._averaged
        granted, bits, backlog = np.zeros((users, kept)), np.zeros((users, kept)), np.full((users, kept), np.nan)
        offered: dict[tuple[int | None, int], float] = {}  # a burst may be credited with more bits than there were
        for event in (event for event in events if event.slot > now - kept):
            place = event.user, event.slot - now - 1
            if isinstance(event, Report):
                backlog[place], offered[place] = event.backlog, event.bits_left or math.inf
            elif isinstance(event, Grant):
                granted[place] = 1
            else:
                bits[place] += min(event.bits, offered.get(place, math.inf)) if event.epoch is None else event.bits
        throughput = np.array([moving_mean(own, self._averaged, now - first + 1) for own in bits])
        return _Picture(granted[:, -self._span :], backlog[:, -self._span :], throughput)

    def _build(self, graphs: Any) -> None:
        self._graphs = graphs
        self._grants = self._plot(0, "user", "Grants, queues and throughput")
        self._queues, self._rates = self._plot(1, "packets queued"), self._plot(2, "bits a slot")
        for plot in self._grants, self._queues:
            plot.hideAxis("bottom")
        self._items: list[tuple[Any, Any, Any]] = []  # by user
        self._widget.setMinimumSize(480, 330)

    def _draw(self) -> None:
        picture, ago = self._picture(), np.arange(-self._span, 0) + 0.5
        for user in range(len(self._items), len(picture.granted)):
            colour = COLOURS[user % len(COLOURS)]
            bars = self._graphs.BarGraphItem(
                x=[0], y=user, height=0.7, width=1, brush=colour, pen=self._graphs.mkPen(None)
            )
            self._grants.addItem(bars)
            pen = self._graphs.mkPen(colour, width=2)
            self._items.append((bars, self._queues.plot(pen=pen), self._rates.plot(pen=pen)))
            self._grants.getAxis("left").setTicks(
                [[(index, str(index)) for index in range(0, user + 1, 1 + user // 8)]]
            )
            self._grants.setYRange(-0.5, user + 0.5, padding=0)
        for user, (bars, queue, rate) in enumerate(self._items):
            bars.setVisible(bool(picture.granted[user].any()))
            if bars.isVisible():
                bars.setOpts(x=ago[picture.granted[user] > 0])
            for curve, values in (queue, picture.backlog[user]), (rate, picture.throughput[user]):
                if np.isfinite(values).any():
                    curve.setData(ago, values, connect="finite")
        self._show_range(self._queues, 0, max(np.nan_to_num(picture.backlog).max(), 3))
        self._show_range(self._rates, 0, 1.1 * max(np.nan_to_num(picture.throughput).max(), 1e-3))
