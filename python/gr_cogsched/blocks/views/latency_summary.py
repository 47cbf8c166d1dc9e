"""What a Limit View says in words of each flow's latency, since the start."""

import math
from collections.abc import Sequence

from ...metrics.latency import Path, latency_rows, packet_keys, summary_of
from ...metrics.verdicts import verdict_of
from ...net.flows import Flow
from ...net.ledger import Ledger
from ...protocol.messages import Latency, Malformed


class LatencySummary:
    """Its series are the flows, and then all packets together if there are no flows or those have a `limit`."""

    def __init__(self, flows: Sequence[Flow]) -> None:
        self._flows, self._ledger = flows, Ledger(flows)
        self.limit = math.inf  # in seconds

    @property
    def _shows_all(self) -> bool:
        return not self._flows or self.limit < math.inf

    def note(self, packet: Latency) -> list[int]:
        """Returns the series that it adds a point to."""
        flow = packet.flow if self._flows else None
        if flow is not None and flow >= len(self._flows):
            raise Malformed("its flow is not among this view's. Give the view the same flows as the sender")
        if packet.seconds is None:
            self._ledger.note_dropped(flow)
            return []
        self._ledger.note_delivered(flow, packet.seconds, 0)
        return ([] if flow is None else [flow]) + [len(self._flows)] * self._shows_all

    def bounds_ms(self) -> list[float]:
        """Returns each series' bound on the mean, or else its deadline."""
        seconds = [flow.max_latency or flow.deadline or math.inf for flow in self._flows]
        return [1e3 * bound for bound in seconds + [self.limit] * self._shows_all]

    def lines(self) -> list[str]:
        keys = packet_keys(self._flows, [Path(self._ledger)], 1.0)
        lines = [summary_of(name, figures) for name, figures in keys.get("flows", {}).items()]
        if self._shows_all:
            verdict = verdict_of(latency_rows((), self.limit if self.limit < math.inf else None, {}, keys)[0])
            lines.append(summary_of("all packets", keys) + (f", {verdict}" if verdict else ""))
        return lines
