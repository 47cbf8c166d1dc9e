import math
from collections import deque

from ..core.arrays import Samples
from ..core.timing import Timing
from ..errors import InputError
from ..protocol.messages import Sensed, Window
from ..sensing.detector import Detector
from .runtime.reader import WindowReader

_MOST_UNCHECKED = 64


class ChannelSensor(WindowReader):
    """The energy detector, applied to the timed windows that a controller asks for.

    Stream in: complex samples. Message in: `window`. Message out: `sensed`, which also carries `clock` messages.
    A window is busy if samples are missing, or if its retune came late. With no `noise_dbfs`, so is every window until
    the floor is learnt.
    """

    def __init__(
        self,
        *,
        timing: Timing,
        window: int = 32,
        pfa: float = 1e-6,
        noise_dbfs: float | None = None,
        remove_dc: bool = True,
    ) -> None:
        self._detector = Detector(window, pfa, noise_dbfs, remove_dc)
        super().__init__("Channel Sensor", timing, "sensed")
        if window > timing.slot_samples:
            raise InputError(f"window ({window}) is longer than a slot ({timing.slot_samples} samples). Shorten it.")
        self._unchecked: list[Window] = []
        self._untuned: deque[Window] = deque(maxlen=_MOST_UNCHECKED)
        self._late_windows = 0
        self._listen("window", self._on_window, Window)

    def _on_window(self, request: Window) -> None:
        if self._timing.realtime and request.retuned:
            self._unchecked = [*self._unchecked[-_MOST_UNCHECKED:], request]
            self._check_retunes()
        self._request(request, request.start, self._detector.window if request.length is None else request.length)

    def _catch_up(self) -> None:
        self._check_retunes()
        self._unchecked.clear()

    def _check_retunes(self) -> None:
        """A late retune runs at once, and nothing reports it. So it counts as late if the stream has got to where it
        had to be done, as far as the stream is known when the request is read and just after.
        """
        latest = self._history.now + self._timing.settle_samples
        for request in self._unchecked:
            if latest > request.start and request not in self._untuned:
                self._untuned.append(request)
                self._late_windows += 1

    def _answer(self, request: Window, samples: Samples | None) -> Sensed:
        if samples is not None and len(samples) != self._detector.window:
            self._reject("a window", f"it has {len(samples)} samples, and this sensor's is {self._detector.window}")
            samples = None
        if samples is None or request in self._untuned:
            return Sensed(request.start, math.inf, True)
        statistic, busy = self._detector.process(samples[None])
        return Sensed(request.start, float(statistic[0]), bool(busy[0]))
