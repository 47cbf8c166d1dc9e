import math
import time
from functools import partial
from typing import NamedTuple

from ..core import checks
from ..core.arrays import Samples
from ..core.notes import Code
from ..core.timing import Timing, is_wideband
from ..errors import InputError
from ..protocol.messages import Sensed, Window
from ..sensing.channel_detector import ChannelDetector, run_up
from ..sensing.methods import ENERGY, DetectionMethod
from ..sensing.stream.retunes import DeviceTime, Retune, RetuneLog
from .samples.reader import WindowReader

_LATE_IN_A_ROW = 20  # windows, before the operator is told
_RETUNES_UNCONFIRMED = Code.RETUNES_UNCONFIRMED.note(
    f"The last {_LATE_IN_A_ROW} retunes of the sensing radio were not confirmed in time, so every channel counts as "
    "busy. Raise turnaround_samples or use wideband tuning, and send its commands to its source."
)


class _Pending(NamedTuple):
    window: Window
    retune: Retune | None  # that must have settled before it, where one can be late


class ChannelSensor(WindowReader):
    """The energy detector or another, applied to the timed windows that a controller asks for.

    Stream in: complex samples. Message in: `window`. Message out: `sensed`, which also carries `clock` messages.
    A window is busy if samples are missing, or if its retune is not known to have come in time. With no `noise_dbfs`,
    so is every window until the floor is learnt. Give the weakest `primary_snr` and its `signal` ("constant" or
    "noiselike"), and a learnt floor is used only once it cannot be that primary's level.

    `noise_uncertainty` and `method` are as for a `sensing.Detector`. Where several nodes sense, each sensor has its
    own `node` number, and the deciding node's is 0.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        window: int = 32,
        pfa: float = 1e-6,
        noise_dbfs: float | None = None,
        remove_dc: bool = True,
        primary_snr: float | None = None,
        signal: str = "constant",
        noise_uncertainty: float | None = None,
        method: str | DetectionMethod | type[DetectionMethod] = ENERGY,
        node: int = 0,
    ) -> None:
        self._channel_detector = ChannelDetector(
            timing, self._warn, window, pfa, noise_dbfs, remove_dc, primary_snr, signal, noise_uncertainty, method
        )
        self._detector, self._node = self._channel_detector.detector, checks.whole("node", node) or None
        super().__init__("Channel Sensor", timing, "sensed")
        if window > timing.slot_samples:
            raise InputError(f"window ({window}) is longer than a slot ({timing.slot_samples} samples). Shorten it.")
        self._checks_retunes = timing.realtime and not is_wideband(timing)
        self._retunes, self._device_time = RetuneLog(timing), DeviceTime(timing.sample_rate)
        self._host_time = time.monotonic
        self._late_windows = self._late_in_a_row = 0
        self._last_jump: int | None = None  # the sample at which the stream last resumed
        self._listen("window", self._on_window, Window)
        self._needed_ports = ["window", "sensed"]

    @property
    def noise_dbfs(self) -> float | None:
        """The floor that it judges by: None until it has learnt one."""
        return self._detector.noise_dbfs

    @property
    def late_retunes(self) -> int:
        """How many windows counted as busy because their retune was not confirmed in time."""
        return self._late_windows

    def _on_window(self, window: Window) -> None:
        self._check_channel(window.frequency)
        retune = None
        if self._checks_retunes and window.frequency is not None:
            retune = self._retunes.expect(window.frequency, bool(window.retuned), self._now())
        elif self._checks_retunes and window.retuned:  # with no frequency to confirm, it is late if it is late now
            retune = Retune(0.0, settled_at=self._now() + self._timing.settle_samples + self._timing.delay_samples)
        length = self._detector.window if window.length is None else window.length
        before = run_up(self._timing)
        self._request(_Pending(window, retune), window.start - before, length and length + before)

    def _now(self) -> int:
        return self._device_time.at(self._host_time(), self._history.now)

    def _on_samples(self, items: Samples) -> None:
        if self._checks_retunes:
            self._now()

    def _on_time_jump(self, samples: int) -> None:
        self._last_jump = self._history.now
        if samples < 0 or self._next_clock < 0:
            self._device_time.reset()

    def _on_frequency(self, frequency: float) -> None:
        if self._checks_retunes:
            # After the windows that were asked for before it.
            confirm = partial(self._confirm_retune, frequency)
            self._call_soon(partial(self._call_after, "window", confirm), self._history.now)

    def _confirm_retune(self, frequency: float, tagged_sample: int) -> None:
        self._retunes.confirm(frequency, self._now())
        if tagged_sample != self._last_jump:  # a read that met an overflow may have begun long before its first sample
            self._retunes.forget_carried_out(tagged_sample)

    def _answer(self, pending: _Pending, stream: Samples | None) -> Sensed:
        window = pending.window
        if window.length not in (None, self._detector.window):
            self._reject("a window", f"it has {window.length} samples, and this sensor's is {self._detector.window}")
            stream = None
        if stream is None or self._was_late(pending):
            return Sensed(window.start, math.inf, True, window.frequency, self._node)
        return Sensed(
            window.start, *self._channel_detector.decide(stream, window.frequency), window.frequency, self._node
        )

    def _was_late(self, pending: _Pending) -> bool:
        is_late = pending.retune is not None and pending.retune.settled_at > pending.window.start
        self._late_windows += is_late
        self._late_in_a_row = (self._late_in_a_row + 1) * is_late
        if self._late_in_a_row == _LATE_IN_A_ROW:
            self._warn(_RETUNES_UNCONFIRMED)
        return is_late
