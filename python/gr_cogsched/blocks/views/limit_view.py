import html
import itertools
import math
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core import checks
from ...core.arrays import Floats
from ...core.timing import Timing
from ...net.flows import Flow, checked_flows
from ...protocol.messages import Burst, BurstOutcome, Clock, Latency, Malformed, Sensed
from ...protocol.uplink_messages import Delivered, Report
from .latency_summary import LatencySummary
from .view import COLOURS, View

_LABELS = {
    "delay": "delay (slots)",
    "power": "power / noise",
    "interference": "interference / noise",
    "latency": "latency (ms)",
    "throughput": "throughput (kbit/s)",
}
_POINTS, _TAIL_POINTS = 200, 50
_MOST_USERS = 64
_SENDERS = "the status of the radios that send: a Link Sender, or every Cell User"


class LimitView(View):
    """The mean of `quantity` over the last `avg_slots` slots, beside its limit.

    Message in: `status`, from a Link Sender or from every Cell User. For "delay", `limits` has one entry per user.
    "power" and "interference" add up all that is connected. Interference is the power times the gain to the primary
    that each burst was sent with.

    "latency" shows each of the sender's `flows`: its mean, its 99th percentile, its bound and a verdict. `limits` is
    then the bound on all packets together, in seconds. "throughput" is what a link's receivers got, in kbit/s.

    From single blocks it takes `in`: a Hopper's `outcome` or every User Queue's `delivered` for "delay", that
    `outcome` for "throughput", a Modulator's `latency` for "latency", and otherwise Power Control's `sent`.
    """

    _IDLE_STATUS = Sensed, Clock, Report

    def __init__(
        self,
        *,
        timing: Timing,
        quantity: str,
        limits: float | Sequence[float | None] | None = None,
        avg_slots: int = 1000,
        span_slots: int = 3000,
        flows: Sequence[Flow] = (),
    ) -> None:
        self._quantity = checks.choice("quantity", quantity, _LABELS)
        self._averaged = checks.whole("avg_slots", avg_slots, 1, 1e6)
        self._latencies = LatencySummary(checked_flows(flows)) if quantity == "latency" else None
        self.set_limits(limits)
        super().__init__("Limit View", timing, span_slots)
        self._events: dict[int, deque[tuple[int, float]]] = defaultdict(deque)  # (slot, amount), by user
        self._last_burst: dict[int, int] = {}
        self._first = self._now = -1
        if quantity == "delay":
            self._listen("in", self._on_packet, Delivered, BurstOutcome)
            self._listen_to_status({Delivered: self._on_packet, BurstOutcome: self._on_packet}, _SENDERS)
        elif quantity == "latency":
            self._listen("in", self._on_latency, Latency)
            self._listen_to_status({Latency: self._on_latency}, "packets, and the status of the radio that sends them")
        elif quantity == "throughput":
            self._listen("in", self._on_outcome, BurstOutcome)
            self._listen_to_status({BurstOutcome: self._on_outcome}, "the status of a hopping link's sender")
        else:
            self._listen("in", self._on_burst, Burst)
            self._listen_to_status({Burst: self._on_burst}, _SENDERS)

    def set_limits(self, limits: float | Sequence[float | None] | None) -> None:
        listed = list(limits) if isinstance(limits, Sequence | np.ndarray) else [limits]
        self._limits = [checks.limit("limits", limit) for limit in listed]
        if self._latencies is not None:
            self._latencies.limit = min(self._limits, default=math.inf)
            self._limits = self._latencies.bounds_ms()

    def _on_latency(self, packet: Latency) -> None:
        assert self._latencies is not None
        with self._lock:
            series = self._latencies.note(packet)
        for each in series:
            self._add(each, packet.slot, 1e3 * (packet.seconds or 0.0))

    def _on_packet(self, message: Delivered | BurstOutcome) -> None:
        if message.user >= _MOST_USERS:
            raise Malformed(f"a view shows at most {_MOST_USERS} users")
        if isinstance(message, Delivered):
            self._add(message.user, message.slot, message.delay)
        elif message.power > 0:
            waited = message.slot - self._last_burst.get(message.user, message.slot)
            self._last_burst[message.user] = message.slot
            if waited > 0:
                self._add(message.user, message.slot, waited)

    def _on_outcome(self, outcome: BurstOutcome) -> None:
        self._add(0, outcome.slot, outcome.nats / math.log(2) * self._timing.sample_rate / 1e3)

    def _on_burst(self, burst: Burst) -> None:
        amount = (burst.power or 0.0) * burst.length / self._timing.slot_samples
        if amount and self._quantity == "interference":
            if burst.interference_gain is None or burst.interference_gain == math.inf:
                raise Malformed("it has no interference_gain")
            amount *= burst.interference_gain
        self._add(0, burst.start // self._timing.slot_samples, amount)

    def _add(self, user: int, slot: int, amount: float) -> None:
        with self._lock:
            if self._first < 0 or slot < self._now - self._span:  # or the radio's clock was set back
                self._first = self._now = slot
                self._events.clear()
            self._first, self._now = min(self._first, slot), max(self._now, slot)
            events = self._events[user]
            events.append((slot, amount))
            while len(events) > 1 and events[0][0] < self._now - self._span - self._averaged:
                events.popleft()

    def _curves(self) -> tuple[Floats, dict[int, Floats]]:
        """Slots relative to now, and each user's mean at them: NaN where there is none yet."""
        with self._lock:
            first, now, events = self._first, self._now, {user: sorted(own) for user, own in self._events.items()}
        ago = np.linspace(-self._span, 0, _POINTS).round()
        curves = {}
        for user, own in events.items():
            slots = [slot - now for slot, _ in own]
            sums = np.cumsum([0.0, *(amount for _, amount in own)])
            begin, end = (np.searchsorted(slots, edge, side="right") for edge in (ago - self._averaged, ago))
            is_of_packets = self._quantity in ("delay", "latency")
            count = end - begin if is_of_packets else np.minimum(ago + now - first + 1, self._averaged)
            settled = (count > 0) & (ago + now - first >= self._averaged // 10)  # the first few would set the scale
            curves[user] = np.where(settled, (sums[end] - sums[begin]) / np.maximum(count, 1), np.nan)
        return ago, curves

    def _tails(self) -> tuple[Floats, dict[int, Floats]]:
        """As `_curves`, for the 99th percentiles. They have fewer points, as each takes a sort."""
        with self._lock:
            now, events = self._now, {series: np.array(sorted(own)) for series, own in self._events.items()}
        ago, tails = np.linspace(-self._span, 0, _TAIL_POINTS).round(), {}
        for series, own in events.items():
            edges = (np.searchsorted(own[:, 0] - now, edge, side="right") for edge in (ago - self._averaged, ago))
            windows = (np.sort(own[begin:end, 1]) for begin, end in zip(*edges, strict=True))
            tails[series] = np.array([each[int(0.99 * len(each))] if len(each) else np.nan for each in windows])
        return ago, tails

    def _build(self, graphs: Any) -> None:
        self._graphs, self._axes = graphs, self._plot(0, _LABELS[self._quantity])
        if self._latencies is not None:
            self._summary = self._widget.addLabel("", row=1, col=0, justify="left", size="10pt")
        self._axes.showGrid(y=True, alpha=0.15)
        self._lines: list[tuple[Any, Any, Any]] = []  # each series' mean, limit and tail
        self._widget.setMinimumSize(400, 200)

    def _heading(self) -> str:
        """It doubles as the legend, which would cover the curves of so small a plot."""
        if self._latencies is not None:
            return "Mean latency, 99th percentile (dotted) and bound (dashed)"
        if self._quantity == "throughput":
            return "Our link's mean throughput"
        users = [f'<b style="color: {COLOURS[user]}">{user}</b>' for user in range(len(self._lines))[: len(COLOURS)]]
        whose = f" of users {', '.join(users)}" if len(users) > 1 else ""
        return f"Mean {self._quantity}{whose}, and limit (dashed)"

    def _draw(self) -> None:
        (ago, curves), limits = self._curves(), self._limits
        for user in range(len(self._lines), max(len(limits), max(curves, default=0) + 1)):
            colour = COLOURS[user % len(COLOURS)]
            dashed = self._graphs.mkPen(colour, width=2, dash=[4, 4])
            mean = self._axes.plot(pen=self._graphs.mkPen(colour, width=2))
            dotted = self._graphs.mkPen(colour, width=2, dash=[1, 2])
            self._lines.append((mean, self._axes.plot(pen=dashed), self._axes.plot(pen=dotted)))
            self._axes.setTitle(self._heading(), color="k", size="10pt")
        least = 1.0 if self._quantity == "delay" else 0.0
        most = max(least + (0.01 if self._quantity == "delay" else 1e-3), self._draw_latencies())
        for user, (mean, bound, _) in enumerate(self._lines):
            if user in curves and np.isfinite(curves[user]).any():
                mean.setData(ago, curves[user], connect="finite", antialias=True)
                most = max(most, float(np.nanmax(curves[user])))
            limit = limits[0] if len(limits) == 1 else limits[user] if user < len(limits) else math.inf
            bound.setVisible(limit < math.inf)
            if limit < math.inf:
                bound.setData([-self._span, 0], [limit, limit])
                most = max(most, limit)
        self._show_range(self._axes, least, least + 1.25 * (most - least))

    def _draw_latencies(self) -> float:
        """Draws the 99th percentiles and the summary, if it shows latency. Returns the highest point."""
        if self._latencies is None:
            return 0.0
        with self._lock:
            lines = self._latencies.lines()
        coloured = zip(itertools.cycle(COLOURS), map(html.escape, lines))
        self._summary.setText("<br>".join(f'<b style="color: {colour}">{line}</b>' for colour, line in coloured))
        (ago, tails), highest = self._tails(), 0.0
        for series, (*_, line) in enumerate(self._lines):
            if series in tails and np.isfinite(tails[series]).any():
                line.setData(ago, tails[series], connect="finite", antialias=True)
                highest = max(highest, float(np.nanmax(tails[series])))
        return highest
