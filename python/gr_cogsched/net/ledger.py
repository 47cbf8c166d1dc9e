"""Counts what became of a link's packets, by flow, in fixed memory. Latencies are in seconds."""

import math
from collections import Counter
from collections.abc import Sequence

from .flows import Flow

_SHORTEST, _BIN_RATIO = 1e-6, 1.005  # of the histogram
_MOST_BATCHES = 40

DELIVERED, DROPPED, LATENCY = range(3)  # the columns of a batch


class Latencies:
    """Of one flow. `batches` has the sums over runs of packets, whose scatter gives the intervals."""

    def __init__(self) -> None:
        self.delivered = self.dropped = self.bytes = 0
        self.total = self._longest = 0.0
        self.batches: list[list[float]] = []
        self._batch_size = 1
        self._histogram: Counter[int] = Counter()

    def note_delivered(self, latency: float, size: int) -> None:
        self.delivered, self.bytes, self.total = self.delivered + 1, self.bytes + size, self.total + latency
        self._longest = max(self._longest, latency)
        self._histogram[math.ceil(math.log(max(latency / _SHORTEST, 1.0), _BIN_RATIO))] += 1
        batch = self._open_batch()
        batch[DELIVERED] += 1
        batch[LATENCY] += latency

    def note_dropped(self, count: int = 1) -> None:
        self.dropped += count
        while count > 0:
            batch = self._open_batch()
            added = min(count, self._batch_size - int(batch[DELIVERED] + batch[DROPPED]))
            batch[DROPPED], count = batch[DROPPED] + added, count - added

    def percentile(self, percent: float) -> float | None:
        """Returns the latency that this share of the delivered packets stayed within. Any thread may call it."""
        histogram = dict(self._histogram)
        left = percent / 100 * sum(histogram.values())
        for place in sorted(histogram):
            if (left := left - histogram[place]) <= 0:
                return min(_SHORTEST * _BIN_RATIO**place, self._longest)
        return None

    def _open_batch(self) -> list[float]:
        batches = self.batches
        if not batches or batches[-1][DELIVERED] + batches[-1][DROPPED] >= self._batch_size:
            if len(batches) == _MOST_BATCHES:
                pairs = zip(batches[::2], batches[1::2], strict=True)
                self.batches = [[first + second for first, second in zip(*pair, strict=True)] for pair in pairs]
                self._batch_size *= 2
            self.batches.append([0.0, 0.0, 0.0])
        return self.batches[-1]


class Ledger:
    """`all` has every packet that was timed, and `flows` those of each flow."""

    def __init__(self, flows: Sequence[Flow]) -> None:
        self.all, self.flows = Latencies(), [Latencies() for _ in flows]

    def note_delivered(self, flow: int | None, latency: float, size: int) -> None:
        self.all.note_delivered(latency, size)
        if flow is not None:
            self.flows[flow].note_delivered(latency, size)

    def note_dropped(self, flow: int | None, count: int = 1) -> None:
        self.all.note_dropped(count)
        if flow is not None:
            self.flows[flow].note_dropped(count)
