import math
from collections import deque
from typing import Any

import numpy as np
import pmt

from ..core import checks
from ..core.arrays import Samples
from ..core.power import HEADROOM, capped_power, sample_powers, spend
from ..core.timing import Timing
from ..errors import InputError
from ..hopping.waterfilling import water_fill
from ..protocol.commands import TX
from ..protocol.messages import Burst, Malformed
from ..sensing.pilots import pilot
from .runtime import pdus, uhd
from .runtime.base import Block, Streams
from .runtime.codec import decode, look_up

_LENGTH = pmt.intern("length")
_LONGEST_BURST = 2  # slots


class PowerControl(Block):
    """Scales timed bursts to their power, and enforces the limits whatever it is asked for.

    Message in: `burst`. A dict sends pilots; a PDU its own samples, whose power leaves out silent ends. A burst names
    its `power`, or its `gain`, and then gets the water-filling power (water_level - 1 / gain)+. Stream out: bursts with
    `tx_time` and a length tag, for the radio's sink. Messages out: `sent` (the burst with its true power, 0 if refused)
    and `command`.

    Power never exceeds `max_power`, full scale, or `peak_interference` over the gain to the primary. That gain comes
    with the burst, or else is `interference_gain`; with neither, nothing is sent. Any T slots use at most the energy
    of T + `avg_slots` slots at `avg_power`. A burst of power 1 leaves at `unit_dbfs`.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        max_power: float | None = None,
        avg_power: float | None = None,
        avg_slots: float = 1000.0,
        peak_interference: float | None = None,
        interference_gain: float | None = None,
        water_level: float | None = None,
        unit_dbfs: float = -70.0,
        length_tag: str = "packet_len",
    ) -> None:
        self._timing = checks.instance("timing", timing, Timing)
        self.set_limits(max_power=max_power, avg_power=avg_power, peak_interference=peak_interference)
        self._interference_gain = checks.limit("interference_gain", interference_gain)
        self._water_level = None if water_level is None else checks.positive("water_level", water_level)
        self._unit = 10 ** (checks.number("unit_dbfs", unit_dbfs, -300, 300) / 10)
        self._avg_slots = checks.positive("avg_slots", avg_slots)
        self._credit = math.inf  # the first burst finds it full
        super().__init__("Power Control", None, [np.complex64])
        self._length_tag = pmt.intern(length_tag)
        self._waiting: deque[tuple[int, Samples]] = deque()
        self._written = self._last_end = 0
        self._frequency: float | None = None
        self.set_min_output_buffer(0, 4 * timing.slot_samples)
        self._offer("sent", "command")
        self._listen("burst", self._on_burst)
        # Compile now, not in a running flowgraph.
        sample_powers(np.zeros(1, np.complex64))
        spend(0.0, 0.0, 0.0, capped_power(water_fill(0.0, 1.0, 1.0), 1.0, 1.0))

    def set_limits(
        self, *, max_power: float | None = None, avg_power: float | None = None, peak_interference: float | None = None
    ) -> None:
        """Replaces all three, from the next burst on."""
        limits = (
            checks.limit("max_power", max_power),
            checks.limit("avg_power", avg_power),
            checks.limit("peak_interference", peak_interference),
        )
        if min(limits) == math.inf:
            raise InputError("Nothing limits the power. Set max_power, avg_power or peak_interference.")
        self._limits = limits

    def _on_burst(self, message: Any) -> None:
        burst, shape, crest = self._read(message)
        retunes = burst.frequency not in (None, self._frequency)
        tune_at, end = burst.start - self._timing.settle_samples, burst.start + burst.length
        # A late retune, this burst's or an earlier one's, runs at once and would leave the head on the old channel. So
        # where that can happen, a burst opens with silence for the settling time: it is then late too, and is dropped.
        start = burst.start
        if self._timing.realtime:
            start = tune_at if retunes else max(tune_at, self._last_end)
        if start < self._last_end and burst.power != 0:
            self._reject("a burst", "its retune falls inside the previous burst")
            burst = burst._replace(power=0.0)
        power = self._allowed(burst, 1 / (self._unit * crest))
        self._last_end = end
        if power > 0:
            tune = None
            if retunes and burst.frequency is not None:
                self._frequency, tune = burst.frequency, uhd.tune(self._timing, TX, tune_at, burst.frequency)
            self._publish("command", uhd.announce_burst(start, tune))
            samples = shape * np.float32(math.sqrt(power * self._unit * HEADROOM))
            self._waiting.append((start, np.pad(samples, (burst.start - start, 0)) if start < burst.start else samples))
        elif not self._timing.realtime:
            self._publish("command", uhd.release(end))
        self._publish("sent", burst._replace(power=power))

    def _read(self, message: Any) -> tuple[Burst, Samples, float]:
        """The burst, its samples at unit power, and the power of their peak."""
        samples = None
        if pdus.holds_samples(message):
            samples, message = pdus.to_samples(message), pmt.car(message)
            look_up(message, _LENGTH)
            message = pmt.dict_add(message, _LENGTH, pmt.from_long(len(samples)))
        burst = decode(message, (Burst,))
        if not 0 < burst.length <= _LONGEST_BURST * self._timing.slot_samples:
            raise Malformed(f"its length must be from 1 to {_LONGEST_BURST * self._timing.slot_samples} samples")
        if burst.start < self._last_end:
            raise Malformed("it starts before the previous burst ends")
        if samples is None:
            return burst, pilot(burst.length), 1.0
        mean, peak, _ = sample_powers(samples)
        if not 0 < mean < math.inf:
            raise Malformed("its samples are all zero, or not finite")
        return burst, (samples.view(np.float32) * np.float32(mean**-0.5)).view(np.complex64), peak / mean

    def _allowed(self, burst: Burst, full_scale: float) -> float:
        max_power, avg_power, peak_interference = self._limits
        most = min(max_power, full_scale)
        level = self._water_level if burst.water_level is None else burst.water_level
        if burst.power is not None:
            power = min(burst.power, most)
        elif burst.gain is not None and level is not None:
            power = water_fill(burst.gain, 1 / level, most) if level > 0 else 0.0
        else:
            self._reject("a burst", "it needs a power, or a gain and a water level")
            return 0.0
        if peak_interference < math.inf and power > 0:
            gain = self._interference_gain if burst.interference_gain is None else burst.interference_gain
            if gain == math.inf:
                self._reject("a burst", "the gain to the primary is unknown")
            power = capped_power(power, gain, peak_interference)
        if avg_power < math.inf:
            slots = burst.length / self._timing.slot_samples
            elapsed = (burst.start + burst.length - self._last_end) / self._timing.slot_samples
            energy, self._credit = spend(self._credit, avg_power * elapsed, avg_power * self._avg_slots, power * slots)
            power = min(power, energy / slots)
        return power

    def _work(self, streams: Streams) -> int:
        if not self._waiting:
            return 0
        start, samples = self._waiting[0]
        if self._written == 0:
            offset = self.gateway.nitems_written(0)
            self.gateway.add_item_tag(0, offset, uhd.TX_TIME, uhd.time_tag(self._timing, start))
            self.gateway.add_item_tag(0, offset, self._length_tag, pmt.from_long(len(samples)))
        part = samples[self._written : self._written + streams.room]
        streams.output(np.complex64, len(part))[:] = part
        self._written += len(part)
        if self._written == len(samples):
            self._waiting.popleft()
            self._written = 0
        return len(part)
