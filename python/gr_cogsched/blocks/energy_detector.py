import threading

import numpy as np
from gnuradio import gr

from ..core.arrays import Samples
from ..sensing.detector import Detector
from .runtime.base import Block, Streams

_BATCH = 1 << 17  # samples


class EnergyDetector(Block):
    """Decides busy or free for each `window` samples, with false-alarm probability `pfa`.

    Stream in: complex samples. Streams out, one item a window: the statistic (float: the mean of |x|^2 over the
    noise power, so 1 when free) and, optionally, the decision (byte: 1 is busy).

    With no `noise_dbfs` it finds the floor itself, and calls the first 32 windows busy, with an infinite statistic.
    `remove_dc` tracks the receiver's DC offset in free windows.
    """

    def __init__(
        self, *, window: int = 64, pfa: float = 1e-3, noise_dbfs: float | None = None, remove_dc: bool = True
    ) -> None:
        self._detector = Detector(window, pfa, noise_dbfs, remove_dc)
        super().__init__("Energy Detector", [np.complex64], gr.py_io_signature(1, 2, [np.float32, np.uint8]))
        self._lock = threading.Lock()
        # Holding the start of a window here lets windows be longer than the upstream buffer.
        self._partial: Samples = np.empty(0, np.complex64)
        self.set_relative_rate(1, self._detector.window)
        # The runtime sizes the upstream buffer by this, and a Python block's cost is per call. Less is taken gladly.
        self.set_output_multiple(max(_BATCH // self._detector.window, 1))

    def set_pfa(self, pfa: float) -> None:
        with self._lock:
            self._detector.set_pfa(pfa)

    def noise_dbfs(self) -> float | None:
        """The floor in use, or None while there is none."""
        return self._detector.noise_dbfs

    def _work(self, streams: Streams) -> int:
        window = self._detector.window
        fresh = streams.input(np.complex64)[: streams.room * window - len(self._partial)]
        samples = np.concatenate([self._partial, fresh]) if len(self._partial) else fresh
        count = len(samples) // window
        self._partial = samples[count * window :].copy()
        if count:
            with self._lock:
                statistic, busy = self._detector.process(samples[: count * window].reshape(count, window))
            with np.errstate(over="ignore"):
                streams.output(np.float32, count)[:] = statistic
            streams.output(np.uint8, count, 1)[:] = busy
        self.gateway.consume_each(len(fresh))
        return count
