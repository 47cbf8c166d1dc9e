import threading

import numpy as np
from gnuradio import gr

from ..core import checks
from ..core.arrays import Flags, Floats, Samples
from ..sensing.bursts import ShortBurstFilter
from ..sensing.detector import threshold
from ..sensing.live_detector import LiveDetector
from ..sensing.method_law import law_of, refuse_threshold_db
from ..sensing.methods import ENERGY, DetectionMethod
from ..sensing.noise_blanker import blank_clicks
from ..sensing.windows import rows_of
from .runtime.base import Block
from .runtime.streams import Streams

_BATCH = 1 << 17  # samples


class EnergyDetector(Block):
    """Decides busy or free for each `window` samples, with false-alarm probability `pfa`.

    Stream in: complex samples. Streams out, one item a window: the statistic (float: the mean of |x|^2 over the
    noise power, so 1 when free) and, optionally, the decision (byte: 1 is busy).

    With no `noise_dbfs` it finds the floor itself, and calls the first 32 windows busy, with an infinite statistic.
    It follows the floor down, and up only through a slow drift, so tell it the receiver's `gain_db` if that changes.
    `remove_dc` tracks the receiver's DC offset in free windows. `threshold_db`, above the floor, takes the place of
    `pfa`. Bursts of fewer than `min_burst` samples are called free, so a burst's first outputs wait that long.

    Another `method`, as for a `sensing.Detector`, gives its statistic on the same scale, and takes no `threshold_db`.
    """

    def __init__(
        self,
        *,
        window: int = 64,
        pfa: float = 1e-3,
        noise_dbfs: float | None = None,
        remove_dc: bool = True,
        threshold_db: float | None = None,
        min_burst: int = 0,
        gain_db: float = 0.0,
        method: str | DetectionMethod | type[DetectionMethod] = ENERGY,
    ) -> None:
        self._law, self._pfa = law_of(method, checks.whole("window", window, 2, 1 << 20)), pfa
        warn = self._warn if self._law is None or self._law.needs_floor else lambda _: None
        self._detector = LiveDetector(window, pfa, noise_dbfs, remove_dc, threshold_db=threshold_db, warn=warn)
        refuse_threshold_db(self._law, threshold_db)
        self._min_burst = checks.whole("min_burst", min_burst, 0, 1 << 22)
        self._gain_db = checks.number("gain_db", gain_db, -200, 200)
        super().__init__("Energy Detector", [np.complex64], gr.py_io_signature(1, 2, [np.float32, np.uint8]))
        window, self._lock = self._detector.window, threading.Lock()
        # Holding the start of a window here lets windows be longer than the upstream buffer.
        self._partial: Samples = np.empty(0, np.complex64)
        self._short_bursts = ShortBurstFilter(-(-self._min_burst // window))
        self._statistic: Floats = np.empty(0)  # this and _busy are outputs held until their burst's length is known
        self._busy: Flags = np.empty(0, np.bool_)
        blank_clicks(np.ones((1, window), np.complex64), self._min_burst)  # compile now, not in a running flowgraph
        self.set_relative_rate(1, window)
        # The runtime sizes the upstream buffer by this, and a Python block's cost is per call. `_work` also takes less.
        self.set_output_multiple(max(_BATCH // window, 2 * -(-self._min_burst // window), 1))

    def set_pfa(self, pfa: float) -> None:
        with self._lock:
            self._detector.set_pfa(pfa)
            self._pfa = pfa

    def set_threshold_db(self, threshold_db: float | None) -> None:
        refuse_threshold_db(self._law, threshold_db)
        with self._lock:
            self._detector.set_threshold_db(threshold_db)

    def set_gain_db(self, gain_db: float) -> None:
        """Moves the floor by as much as the receiver's gain has changed."""
        with self._lock:
            if change := checks.number("gain_db", gain_db, -200, 200) - self._gain_db:
                self._detector.floor.change_gain(change)
                self._gain_db = gain_db

    def noise_dbfs(self) -> float | None:
        """The floor in use, or None while there is none."""
        return self._detector.noise_dbfs

    def _work(self, streams: Streams) -> int:
        window = self._detector.window
        fresh = streams.input(np.complex64)[: (streams.room - len(self._busy)) * window - len(self._partial)]
        samples = np.concatenate([self._partial, fresh]) if len(self._partial) else fresh
        windows = rows_of(samples, window)
        self._partial = samples[windows.size :].copy()
        with self._lock:
            statistic, busy = self._detector.process(windows := blank_clicks(windows, self._min_burst))
            if self._law is not None:
                statistic = self._law.judge(windows, *self._detector.dc_and_floor)
                busy = statistic > threshold(self._pfa, window)
        if self._min_burst > window:
            statistic, busy = self._without_short_bursts(statistic, busy)
        if len(busy):
            with np.errstate(over="ignore"):
                streams.output(np.float32, len(busy))[:] = statistic
            streams.output(np.uint8, len(busy), 1)[:] = busy
        self.gateway.consume_each(len(fresh))
        return len(busy)

    def _without_short_bursts(self, statistic: Floats, busy: Flags) -> tuple[Floats, Flags]:
        statistic, busy = np.append(self._statistic, statistic), np.append(self._busy, busy)
        final = self._short_bursts.settle(busy, np.isinf(statistic))
        self._statistic, self._busy = statistic[final:], busy[final:]
        return statistic[:final], busy[:final]
