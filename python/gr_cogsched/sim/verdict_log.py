"""Keeps the verdicts of a run with samples, to score them against the air's truth once it is over."""

import math

from ..core.timing import Timing
from ..metrics.detection import detection_keys, new_detections
from ..metrics.results.common import DetectionKeys
from ..protocol.messages import Sensed
from ..sensing.channel_detector import run_up
from .band import Band

_KEPT = 100_000


class VerdictLog:
    """`band` is None on hardware, where the truth is unknown. A verdict's `start` must be in the band's time."""

    def __init__(self, band: Band | None, timing: Timing, channels: int, window: int) -> None:
        self._band, self._channels, self._before, self._window = band, channels, run_up(timing), window
        self._verdicts: list[tuple[int, int, bool]] = []
        self.free_windows = 0

    def note(self, channel: int, verdict: Sensed) -> None:
        self.free_windows += not verdict.busy
        if self._band is not None and len(self._verdicts) < _KEPT and verdict.statistic < math.inf:
            self._verdicts.append((channel, verdict.start, bool(verdict.busy)))

    def keys(self) -> DetectionKeys:
        detections = new_detections(self._channels)
        for channel, start, is_busy in self._verdicts:
            assert self._band is not None
            first, end = start - self._before, start + self._window
            on = sum(stop - begin for _, begin, stop in self._band.stays(channel, first, end))
            if on in (0, end - first):
                detections[channel, int(on > 0), int(is_busy)] += 1
        return detection_keys(detections)
