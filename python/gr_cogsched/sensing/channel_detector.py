"""The detector for single windows that a controller is waiting for, each on the channel that it names.

To `live_detector.py` it adds the filter that picks a channel out of a wideband stream, and the check that a learnt
floor is not a primary (`floor/trust.py`). Another method may take the energy detector's place, which then still
follows the floor and the DC offset for it. In doubt, a window is busy.
"""

import cmath
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..core import checks, wideband
from ..core.arrays import Samples
from ..core.notes import Note
from ..core.timing import Timing, is_wideband
from .detector import threshold
from .floor.trust import NOT_YET, TOO_WEAK, FloorTrust
from .live_detector import LiveDetector
from .method_law import law_of
from .methods import ENERGY
from .probabilities import SIGNALS
from .settings import checked_uncertainty

_UNTRUSTED_IN_A_ROW = 300  # windows before the operator is told
_CAUTION = 3.0  # standard errors of a learnt floor
_DC_WINDOWS = 32  # a wideband stream's DC offset is averaged over this many windows


@cache
def _taper(length: int) -> Samples:
    """Returns weights for a mean that the stream's signals do not leak into."""
    return (np.blackman(length) / np.blackman(length).sum()).astype(np.complex64)


def run_up(timing: Timing) -> int:
    """Returns how many samples the channel filter needs before a window. It needs none after, and so adds no wait."""
    return 2 * wideband.REACH if is_wideband(timing) else 0


class ChannelDetector:
    """Decides busy or free with a Channel Sensor's settings. `warn` tells the operator why every window is busy."""

    def __init__(
        self,
        timing: Timing,
        warn: Callable[[Note], None],
        window: int,
        pfa: float,
        noise_dbfs: float | None,
        remove_dc: bool = True,
        primary_snr: float | None = None,
        signal: str = "constant",
        noise_uncertainty: float | None = None,
        method: Any = ENERGY,
    ) -> None:
        self._timing, self._warn = timing, warn
        # In a wide stream, the DC offset is at the LO. What is anywhere else, even at 0 Hz, is a carrier.
        self._removes_stream_dc = remove_dc and is_wideband(timing) and not timing.lo_offset
        self._stream_dc, self._dc_windows = 0j, 0
        caution = 0.0 if primary_snr is None else _CAUTION
        self._uncertainty, window = checked_uncertainty(noise_uncertainty), checks.whole("window", window, 2, 1 << 20)
        self._law = law_of(method, window, self._uncertainty)
        self.needs_floor = self._law is None or self._law.needs_floor
        self.detector = LiveDetector(
            window,
            pfa,
            noise_dbfs,
            remove_dc and not is_wideband(timing),
            caution,
            warn=warn if self.needs_floor else lambda _: None,
            uncertainty=self._uncertainty,
        )
        self._busy_above = threshold(pfa, window)
        self._pick = wideband.pick_for_sensing if self._law is None else wideband.pick_white
        self._floor = self.detector.floor
        self._trust, self._untrusted_windows = None, 0
        checks.choice("signal", signal, SIGNALS)
        if primary_snr is not None and checks.number("primary_snr", primary_snr, 1e-6, 1e12) and noise_dbfs is None:
            self._trust = FloorTrust(window, primary_snr, signal) if self.needs_floor else None
        LiveDetector(window, pfa).process_one(np.zeros(window, np.complex64))  # compile now, not in a running flowgraph

    def decide(self, stream: Samples, frequency: float | None) -> tuple[float, bool]:
        """Returns the statistic, and whether the channel is busy. `stream` holds the window and its run-up.

        The statistic is near 1 for noise at the highest floor that the uncertainty allows.
        """
        if is_wideband(self._timing) and frequency is not None:
            if self._removes_stream_dc and wideband.hears_dc(self._timing, frequency):
                stream = self._without_dc(stream)
            stream = self._pick(self._timing, stream, frequency)
        floor_dbfs = None if self._trust is None else self._floor.noise_dbfs  # before this window can change it
        statistic, busy = self.detector.process_one(stream)
        if self._trust is not None and not self._is_trusted(self._trust, statistic, floor_dbfs):
            return math.inf, True
        if self._law is None:
            return statistic / self._uncertainty, busy
        statistic = float(self._law.judge(stream[None], *self.detector.dc_and_floor)[0])
        return statistic, statistic > self._busy_above

    def _without_dc(self, stream: Samples) -> Samples:
        mean = complex(_taper(len(stream)) @ stream)
        if cmath.isfinite(mean):
            self._dc_windows = min(self._dc_windows + 1, _DC_WINDOWS)
            self._stream_dc += (mean - self._stream_dc) / self._dc_windows
        return stream - np.complex64(self._stream_dc)

    def _is_trusted(self, trust: FloorTrust, statistic: float, floor_dbfs: float | None) -> bool:
        is_trusted = trust.allows(statistic, floor_dbfs)
        self._untrusted_windows = 0 if is_trusted else self._untrusted_windows + 1
        if self._untrusted_windows == (_UNTRUSTED_IN_A_ROW if trust.is_possible else 1):
            self._warn(NOT_YET if trust.is_possible else TOO_WEAK)
        return is_trusted
