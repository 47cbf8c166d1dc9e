import math
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...core import checks
from ...core.arrays import Samples
from ...core.timing import Timing
from ...protocol.messages import Burst, Measured, measured_from
from ..runtime.streams import Streams
from ..samples.gauge import BurstGauge
from ..samples.receiver import Receiver

_BURST = pmt.intern("burst")
_QUIET = 1e-4  # the amplitude of what follows a burst; synchronisers divide by the energy, so it is not 0


class PhyReceiver(Receiver):
    """A Burst Receiver that hands the data bursts on to a receiver of your own, such as `ofdm_rx`.

    Stream in: its radio's source. Message in: `listen`. Messages out: `measured` and `command`. Stream out: each data
    burst in its own channel, scaled to a peak of 1, with a tag `burst` that holds its `start`, `snr`, `frequency` and
    `user`. After each come `flush_samples` of faint noise, which push it through your receiver's filters.

    It measures probes by our pilots, and data by its energy, so a primary under a data burst counts as signal.
    """

    def __init__(self, *, timing: Timing, noise_dbfs: float | None = None, flush_samples: int = 1024) -> None:
        parts = np.random.default_rng(0).standard_normal(2 * checks.whole("flush_samples", flush_samples, 0, 1 << 24))
        super().__init__("PHY Receiver", timing, outputs=[np.complex64])
        self._gauge = BurstGauge(timing, noise_dbfs, self._warn)
        self._flush = (_QUIET * parts).astype(np.float32).view(np.complex64)
        self._outgoing: deque[tuple[Samples, Any]] = deque()  # with a tag, until the first of them have gone
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._allow_waking()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._outgoing else 1]

    handle_forecast = forecast

    def _answer(self, burst: Burst, stream: Samples | None) -> Measured:
        if stream is None or burst.power == 0:
            return measured_from(burst, 0.0, math.inf)
        samples = self._channel_of(burst, stream)
        measured = self._gauge.measure(burst, samples, has_pilots=bool(burst.probe))
        if not burst.probe and 0 < (peak := float(abs(samples).max())) < math.inf:
            about = {"start": burst.start, "snr": float(measured.snr), "frequency": burst.frequency, "user": burst.user}
            tag = pmt.to_pmt({key: value for key, value in about.items() if value is not None})
            self._outgoing.append((np.concatenate([samples / np.float32(peak), self._flush]), tag))
            self._wake()
        return measured

    def _work(self, streams: Streams) -> int:
        """It reads on only when all has been passed on, so a slow receiver holds back time and loses nothing."""
        if not self._outgoing:
            return super()._work(streams) if streams.waiting else 0
        samples, tag = self._outgoing.popleft()
        if tag is not None:
            self.gateway.add_item_tag(0, self.gateway.nitems_written(0), _BURST, tag)
        count = min(len(samples), streams.room)
        streams.output(np.complex64, count)[:] = samples[:count]
        if count < len(samples):
            self._outgoing.appendleft((samples[count:], None))
        return count
