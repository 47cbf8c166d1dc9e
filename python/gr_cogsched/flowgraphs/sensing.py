"""Flowgraphs over a recording: the energy detector block, and a split into channels."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gnuradio import blocks, filter, gr
from numpy.typing import NDArray
from scipy import signal

from ..blocks import EnergyDetector
from ..blocks.runtime.base import DONE, Block, Streams
from ..blocks.runtime.graph import Graph
from ..core.arrays import Flags, Samples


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
    def __init__(self, dtype: np.dtype[Any], take: Callable[[NDArray[Any]], None]) -> None:
        super().__init__("Collector", [dtype])
        self._dtype, self._take = dtype, take
        self.count = 0

    def _work(self, streams: Streams) -> int:
        items = streams.input(self._dtype)
        self._take(items.copy())
        self.count += len(items)
        self.consume_each(len(items))
        return 0


def detect(
    detector: EnergyDetector, pieces: Iterator[Samples], take: Callable[[Flags], None], progress: Callable[[int], None]
) -> None:
    """Hands the decisions to `take` as they come. `progress` counts windows."""
    graph = Graph("Sense")
    collector = graph.add(_Collector(np.dtype(np.bool_), take))
    graph.connect(graph.add(_Player(pieces)), graph.add(detector), graph.add(blocks.null_sink(gr.sizeof_float)))
    graph.connect((detector, 1), collector)
    graph.run(lambda: collector.count, progress)


def split(pieces: Iterator[Samples], channels: int, take: Callable[[Samples], None]) -> None:
    """Cuts the band into equal channels, lowest first, and hands `take` their samples as [time, channel]."""
    # Flat over 70% of a channel and 60 dB down at its edge, so that a primary does not show in its neighbours.
    length, beta = signal.kaiserord(60, 0.3 / channels)
    taps = signal.firwin(length, 0.425, window=("kaiser", beta), fs=channels).tolist()
    graph = Graph("Survey")
    collector = graph.add(_Collector(np.dtype((np.complex64, (channels,))), take))
    lowest_to_zero = graph.add(blocks.rotator_cc(math.pi * (channels - 1) / channels))
    bank = graph.add(filter.pfb.channelizer_ccf(channels, taps, 1))
    gather = graph.add(blocks.streams_to_vector(gr.sizeof_gr_complex, channels))
    graph.connect(graph.add(_Player(pieces)), lowest_to_zero, bank)
    for channel in range(channels):
        graph.connect((bank, channel), (gather, channel))
    graph.connect(gather, collector)
    graph.run(lambda: collector.count, lambda _: None)
