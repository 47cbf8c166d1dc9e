"""One line that says how a node is doing now."""

from collections import deque
from collections.abc import Collection, Sequence

from ..modem import MCS_TABLE
from ..net.flows import Flow
from ..net.ledger import Ledger
from ..node.level import AutomaticLevel
from ..protocol.messages import Burst
from .latency import Path, packet_keys, summary_of

_GOODPUT_SECONDS = 5.0  # the goodput is a mean over this time


class StatusLine:
    def __init__(self, beacon_frequency: float | None = None) -> None:
        self._beacon_frequency = beacon_frequency
        self.level: AutomaticLevel | None = None  # a node's own, if it has one
        self._flows: Sequence[Flow] = ()
        self._received: Sequence[Ledger] = ()
        self._sent: Sequence[Ledger] = ()
        self._last: Burst | None = None
        self._totals: deque[tuple[float, float]] = deque()  # (seconds, bytes)

    def show_latency(self, flows: Sequence[Flow], received: Sequence[Ledger], sent: Sequence[Ledger]) -> None:
        """Adds that of the packets which the node receives or, while it has had none, of those that it sends."""
        self._flows, self._received, self._sent = flows, received, sent

    def note(self, burst: Burst) -> None:
        """Takes any burst that is sent or received, from any thread. Only data counts."""
        if (
            burst.power != 0
            and burst.frequency != self._beacon_frequency
            and (burst.step, burst.channel) != (None, None)
        ):
            self._last = burst

    def text(
        self, seconds: float, peers: Collection[str], total_bytes: float, late_bursts: int, pace: Sequence[float] = ()
    ) -> str:
        """Returns the line. `total_bytes` is what has crossed so far, in both directions together.

        A node whose `pace` may change gives its slot and its turnaround, in seconds.
        """
        self._totals.append((seconds, total_bytes))
        while len(self._totals) > 2 and seconds - self._totals[1][0] >= _GOODPUT_SECONDS:
            self._totals.popleft()
        since, before = self._totals[0]
        goodput = 8e-3 * (total_bytes - before) / (seconds - since) if seconds > since else 0.0
        last = self._last if self._last and peers else Burst(0, 0)
        parts = {
            "peer": ", ".join(sorted(peers)) or "none",
            "channel": "-" if last.frequency is None else f"{last.frequency / 1e6:g} MHz",
            "rate": "-" if last.step is None else MCS_TABLE[last.step].name,
            "goodput": f"{goodput:,.1f} kbit/s",
            "late bursts": late_bursts,
            **{name: f"{1e3 * time:.3g} ms" for name, time in zip(("slot", "turnaround"), pace, strict=False)},
        }
        if self.level is not None:
            parts["power 1"] = f"{self.level.unit_dbfs:.0f} dBFS" if peers else "searching"
        return " | ".join([*(f"{name}: {value}" for name, value in parts.items()), *self._latencies()])

    def _latencies(self) -> list[str]:
        """Each flow's, since the start; or with no flows, that of all the packets."""
        for ledgers in self._received, self._sent:
            if any(ledger.all.delivered or ledger.all.dropped for ledger in ledgers):
                keys = packet_keys(self._flows, [Path(ledger) for ledger in ledgers], 1.0, of_all=not self._flows)
                return [summary_of(*each) for each in (keys.get("flows") or {"latency": keys}).items()]  # type: ignore[dict-item]
        return []
