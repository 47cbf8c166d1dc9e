import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain
from typing import Any

import numpy as np
import pmt

from .. import modem
from ..core import checks, wideband
from ..core.arrays import Samples
from ..core.limiter import Limiter
from ..core.timing import Timing, is_wideband
from ..hopping.waterfilling import water_fill
from ..modem.probes import pilot_for
from ..node.level import AutomaticLevel
from ..protocol.commands import TX
from ..protocol.messages import Burst, Malformed
from .formats import pdus, uhd
from .formats.codec import decode, is_plain, look_up
from .formats.tags import Tags
from .runtime.base import DONE, Block, as_pmt
from .runtime.clock import NodeClock
from .runtime.streams import Streams
from .runtime.threads import RIGHT_OF_WAY
from .samples.padding import STRETCH, Padder, Padding, Unpadder
from .samples.waveforms import Shaped, Stored, Streamer, Waveform

_LENGTH = pmt.intern("length")
_LONGEST_BURST, _SET_BACK = 2, 8  # slots
# Other work waits for a burst's first pieces to go. The first is short, so that it leaves at once.
_URGENT_PIECES, _LONGEST_WAIT_SECONDS = 2, 2e-3


@dataclass
class _Outgoing:
    """A burst that has not wholly gone to the sink."""

    tags: Tags  # for its first item
    length: int  # in items
    rest: Samples  # of the piece that is being written
    pieces: Iterator[Samples]
    written: int = 0
    pieces_made: int = 1
    urgent: "threading.Lock | None" = None  # held until its first pieces have gone


_length_value = lru_cache(maxsize=256)(pmt.from_long)


@lru_cache(maxsize=256)
def _pilots(timing: Timing, length: int, link: int = 0) -> Stored:
    return Stored(pilot_for(timing, length, link), is_reused=True)


class PowerControl(Block):
    """Scales timed bursts to their power, and enforces the limits whatever it is asked for.

    Message in: `burst`. A dict sends pilots; a PDU its own samples, whose power leaves out silent ends. A burst names
    its `power`, or its `gain`, and then gets the water-filling power (water_level - 1 / gain)+. Stream out: bursts with
    `tx_time` and a length tag, for the radio's sink. Messages out: `sent` (the burst with its true power, 0 if refused,
    and `own_samples` for a PDU) and `command`. In real time a burst's retune travels with it, as a `tx_command` tag,
    and not on `command`.

    Power never exceeds `max_power`, full scale, or `peak_interference` over the gain to the primary. That gain is the
    higher of the burst's own and the worst case `interference_gain`; with neither, nothing is sent. No primary is on
    `beacon_frequency`, so only the limits on power apply there.

    `avg_power` and `avg_interference` limit the means over slots. From the start, they are exceeded by at most 9%, or
    90 slots' worth if that is more. Any T slots use at most T + `avg_slots` slots' worth, and any `window` slots at
    most their own. A burst of power 1 leaves at `unit_dbfs`.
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
        avg_interference: float | None = None,
        window: int | None = None,
        beacon_frequency: float | None = None,
        _finds_level: bool = False,  # in place of `unit_dbfs`; the node around it then steers its `_level`
    ) -> None:
        self._timing = checks.instance("timing", timing, Timing)
        self._limiter = Limiter(
            max_power=max_power,
            avg_power=avg_power,
            peak_interference=peak_interference,
            avg_interference=avg_interference,
            avg_slots=avg_slots,
            window=window,
            interference_gain=interference_gain,
            beacon_frequency=beacon_frequency,
        )
        self._water_level = None if water_level is None else checks.positive("water_level", water_level)
        self._unit = 10 ** (checks.number("unit_dbfs", unit_dbfs, -300, 300) / 10)
        self._level = AutomaticLevel(max_power, self._warn) if _finds_level else None
        self._started_at = time.monotonic()
        self._origin: int | None = None if timing.realtime else 0  # the slot in which the flowgraph started
        super().__init__("Power Control", None, [np.complex64])
        self._length_tag = pmt.intern(length_tag)
        self._waiting: deque[_Outgoing] = deque()
        self._streamer = Streamer(timing)
        self._to_release: threading.Lock | None = None
        self._last_end, self._has_restarted = 0, False
        self._early_end: int | None = None  # of the last burst, if that came too early
        self._padder: Padder | None = None  # for the blocks on the way to a simulated sink
        self._frequency: float | None = None
        self.set_min_output_buffer(0, 4 * timing.slot_samples * timing.oversampling)
        self._offer("sent", "command")
        self._clock = NodeClock(timing, partial(self._publish, "command"))
        self._listen("burst", self._on_burst)
        self._needed_ports = ["burst", "command"]
        self._allow_waking()
        # Compile now, not in a running flowgraph.
        _pilots(timing, 1)
        wideband.warm(timing)
        water_fill(0.0, 1.0, 1.0)

    def set_limits(
        self,
        *,
        max_power: float | None = None,
        avg_power: float | None = None,
        peak_interference: float | None = None,
        avg_interference: float | None = None,
    ) -> None:
        """Replaces all four, from the next burst on."""
        self._limiter.set_limits(
            max_power=max_power,
            avg_power=avg_power,
            peak_interference=peak_interference,
            avg_interference=avg_interference,
        )

    def start(self) -> bool:
        self._started_at, self._has_restarted = time.monotonic(), self._has_stopped
        super().start()
        if self._has_lost_samples(has_output=True):
            self._call_soon(self._give_up_bursts, None)
        return True

    def _give_up_bursts(self, _: None) -> None:
        self._waiting.clear()
        self._frequency = None  # a retune may have been lost with them
        self._clock.release(self._last_end)

    def _pad_for(self, path: Padding) -> Unpadder:
        """A simulated sink calls this as the flowgraph starts."""
        self._padder = Padder([path], self._unit)
        return self._padder.unpadders[0]

    def _on_burst(self, message: Any) -> None:
        burst, waveform = self._read(message)
        timing, end = self._timing, burst.start + burst.length
        retunes = burst.frequency not in (None, self._frequency) and not is_wideband(timing)
        # A late retune, this burst's or an earlier one's, runs at once and would leave the head on the old channel. So
        # where that can happen, a burst opens with silence for the settling time: it is then late too, and is dropped.
        start, tune_at = burst.start, burst.start - timing.settle_samples
        if timing.realtime:
            start = tune_at if retunes else max(tune_at, self._last_end)
        if burst.power != 0 and (fault := self._fault_of(burst, start)):
            self._reject("a burst", fault)
            burst = burst._replace(power=0.0)
        if self._level is not None and burst.power != 0:
            self._unit = 10 ** (self._level.unit_for(burst) / 10)
        power = self._allowed(burst, 1 / (self._unit * waveform.crest))
        self._last_end = end
        if power > 0:
            self._frequency = self._frequency if burst.frequency is None else burst.frequency
            tune = uhd.tune(timing, TX, tune_at, burst.frequency or 0.0) if retunes else None
            self._send(burst, waveform, power, start, tune)
        else:
            self._clock.release(end)
        self._publish("sent", burst._replace(power=power))

    def _send(self, burst: Burst, waveform: Waveform, power: float, start: int, tune: Any) -> None:
        """It opens with silence from `start`."""
        timing = self._timing
        RIGHT_OF_WAY.claim(timing)
        stamp, silence = start - timing.delay_samples, (burst.start - start) * timing.oversampling
        length = silence + burst.length * timing.oversampling
        tune = self._clock.announce_burst(stamp, tune)
        tags = [] if tune is None else [(uhd.TX_COMMAND, tune)]
        tags += [(uhd.TX_TIME, uhd.time_tag(timing, stamp)), (self._length_tag, _length_value(length))]
        pieces = self._streamer.pieces(burst, waveform, power * self._unit, silence)
        if self._padder is not None:
            lead, tail = self._padder.around(length, tags)
            pieces = chain([np.concatenate([lead, next(pieces)])], pieces, [tail])
            tags, length = [*tags, (STRETCH, pmt.PMT_T)], len(lead) + length + len(tail)
        urgent = threading.Lock()
        urgent.acquire()
        self._waiting.append(_Outgoing(tags, length, next(pieces), pieces, urgent=urgent))
        self._wake()
        if timing.realtime and len(self._waiting) == 1 and not self._thread.is_current:
            urgent.acquire(timeout=_LONGEST_WAIT_SECONDS)  # leaves the GIL to the thread that writes the stream

    def _read(self, message: Any) -> tuple[Burst, Waveform]:
        waveform: Waveform | None = None
        is_pdu = not isinstance(message, Shaped | tuple) and pdus.holds_samples(message)
        if is_from_modem := isinstance(message, Shaped):
            message, waveform = message.burst, message.waveform
        elif is_pdu:
            samples, message = pdus.to_samples(message), pmt.car(message)
            look_up(message, _LENGTH)
            message, waveform = pmt.dict_add(message, _LENGTH, pmt.from_long(len(samples))), Stored(samples)
        burst = message if isinstance(message, Burst) and is_plain(message) else decode(as_pmt(message), (Burst,))
        burst = burst._replace(own_samples=True) if is_pdu else burst
        longest = _LONGEST_BURST * self._timing.slot_samples
        if is_from_modem:  # a network may have lengthened its slots since it started
            longest = max(longest, modem.LONGEST_BURST + 2 * self._timing.guard_samples)
        if not 0 < burst.length <= longest:
            raise Malformed(f"its length must be from 1 to {longest} samples")
        if burst.start < self._last_end:
            self._follow_clock_back(burst)
        self._early_end, self._has_restarted = None, False
        if burst.frequency is None and is_wideband(self._timing):
            burst = burst._replace(frequency=self._frequency)
        return burst, waveform or _pilots(self._timing, burst.length, burst.link or 0)

    def _follow_clock_back(self, burst: Burst) -> None:
        """Takes a burst that starts before the last one's end. Two in a row from long before show a new time."""
        length, early_end, self._early_end = self._timing.slot_samples, self._early_end, burst.start + burst.length
        is_confirmed = early_end is not None and early_end <= burst.start < self._last_end - _SET_BACK * length
        if not (is_confirmed or self._has_restarted):
            raise Malformed("it starts before the previous burst ends")
        if self._origin is not None:  # the limits' own time goes on from where it was
            self._origin -= self._last_end // length + 1 - burst.start // length
        self._limiter.forget_savings()  # which a wrong time may have earned
        self._last_end = 0

    def _fault_of(self, burst: Burst, start: int) -> str | None:
        if start < self._last_end:
            return "its retune falls inside the previous burst"
        frequency = burst.frequency
        if is_wideband(self._timing) and (frequency is None or not wideband.is_in_stream(self._timing, frequency)):
            return "with wideband tuning it needs a frequency that lies within the stream"
        return None

    def _allowed(self, burst: Burst, full_scale: float) -> float:
        level = self._water_level if burst.water_level is None else burst.water_level
        if burst.power is not None:
            power = min(burst.power, full_scale)
        elif burst.gain is not None and level is not None:
            power = water_fill(burst.gain, 1 / level, full_scale) if level > 0 else 0.0
        else:
            self._reject("a burst", "it needs a power, or a gain and a water level")
            return 0.0
        if power <= 0:
            return 0.0
        start = self._slots_since_start(burst.start)
        end = start + burst.length / self._timing.slot_samples
        allowed = self._limiter.allow(power, burst.frequency, burst.interference_gain, start, end)
        if allowed is None:
            self._reject("a burst", "the gain to the primary is unknown")
        return allowed or 0.0

    def _slots_since_start(self, sample: int) -> float:
        """A radio's clock may show anything at the start, so the host's says how long ago that was."""
        length = self._timing.slot_samples
        if self._origin is None:
            self._origin = sample // length - int(
                (time.monotonic() - self._started_at) * self._timing.sample_rate / length
            )
        return (sample - self._origin * length) / length

    def _run_work(self, streams: Streams) -> int:
        """It shares only `_waiting` with the handlers, so it runs beside them."""
        try:
            return self._work(streams) if self._failure is None else DONE
        except Exception as error:
            self._fail(error)
            return DONE

    def _work(self, streams: Streams) -> int:
        """One piece a call, so that the sink has each while the next is being made."""
        if self._to_release is not None:  # the scheduler has now woken the sink, which must find a free core
            self._to_release.release()
            self._to_release = None
        if not self._waiting:
            return 0
        burst = self._waiting[0]
        if not burst.written:
            offset = self.gateway.nitems_written(0)
            for key, value in burst.tags:
                self.gateway.add_item_tag(0, offset, key, value)
        elif not len(burst.rest):
            burst.rest = next(burst.pieces)
            burst.pieces_made += 1
        part, burst.rest = burst.rest[: streams.room], burst.rest[streams.room :]
        streams.output(np.complex64, len(part))[:] = part
        burst.written += len(part)
        if burst.written == burst.length or burst.pieces_made == _URGENT_PIECES:
            self._to_release, burst.urgent = burst.urgent, None
        if burst.written == burst.length:
            self._waiting.popleft()
        return len(part)
