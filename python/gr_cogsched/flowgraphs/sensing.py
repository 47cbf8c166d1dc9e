"""The energy detector block, run over a recording."""

from collections.abc import Callable, Iterator

import numpy as np
from gnuradio import blocks, gr

from .._arrays import Flags, Samples
from ..blocks import EnergyDetector
from ..blocks._base import DONE, Block, Streams
from .graph import Graph


class _Player(Block):
    def __init__(self, pieces: Iterator[Samples]) -> None:
        super().__init__("Recording", None, [np.complex64])
        self._pieces = pieces
        self._rest: Samples | None = np.empty(0, np.complex64)
        self.set_min_output_buffer(0, 1 << 19)  # a Python block's cost is per call

    def _work(self, streams: Streams) -> int:
        if self._rest is not None and not len(self._rest):
            self._rest = next(self._pieces, None)
        if self._rest is None:
            return DONE
        part, self._rest = self._rest[: streams.room], self._rest[streams.room :]
        streams.output(np.complex64, len(part))[:] = part
        return len(part)


class _Collector(Block):
    def __init__(self, take: Callable[[Flags], None]) -> None:
        super().__init__("Decisions", [np.uint8])
        self._take = take
        self.count = 0

    def _work(self, streams: Streams) -> int:
        busy = streams.input(np.uint8).astype(np.bool_)
        self._take(busy)
        self.count += len(busy)
        self.consume_each(len(busy))
        return 0


def detect(
    detector: EnergyDetector, pieces: Iterator[Samples], take: Callable[[Flags], None], progress: Callable[[int], None]
) -> None:
    """Hands the decisions to `take` as they come. `progress` counts windows."""
    graph = Graph("Sense")
    collector = graph.add(_Collector(take))
    graph.connect(graph.add(_Player(pieces)), graph.add(detector), graph.add(blocks.null_sink(gr.sizeof_float)))
    graph.connect((detector, 1), collector)
    graph.run(lambda: collector.count, progress)
