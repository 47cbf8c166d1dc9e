"""Senses every channel in the quiet window at the start of each slot."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..core import wideband
from ..core.arrays import Samples
from ..protocol.messages import Sensed
from ..sensing.channel_detector import ChannelDetector, run_up
from .layout import Network
from .radio import PlannedSlot, Radio

# The floor is measured over so many samples of each frequency: before it is used (to 0.2 dB), and in the end.
_LEAST_FLOOR_SAMPLES, _MOST_FLOOR_SAMPLES = 768, 16_384
_LEAST_WINDOWS = 5
_LOOK_EVERY, _ESTIMATE_EVERY = 4, 8  # slots between two looks once there are enough, and looks between two estimates


class BandSensor:
    """Gives a verdict on each channel. `settings` are a Channel Sensor's.

    With no `noise_dbfs`, the floor is the lowest median of the windows on the channels and on the beacon's frequency.
    No primary is on that frequency, so one that never leaves its channel cannot be taken for noise.
    """

    def __init__(self, radio: Radio, network: Network, noise_dbfs: float | None, settings: Mapping[str, Any]) -> None:
        self._radio, self._network = radio, network
        self._measures_floor = (
            noise_dbfs is None and network.beacon_frequency is not None and network.sensing.needs_floor
        )
        floor = 0.0 if self._measures_floor else noise_dbfs
        self._channel_detector = ChannelDetector(network.timing, radio.warn, noise_dbfs=floor, **settings)
        self._least_looks = max(math.ceil(_LEAST_FLOOR_SAMPLES / network.window), _LEAST_WINDOWS)
        self._looks: deque[list[float]] = deque(maxlen=max(_MOST_FLOOR_SAMPLES // network.window, 4 * _LEAST_WINDOWS))
        self._looks_taken = self.free_windows = 0

    @property
    def noise_dbfs(self) -> float | None:
        return None if self._is_unsure else self._channel_detector.detector.noise_dbfs

    @property
    def _is_unsure(self) -> bool:
        return self._measures_floor and len(self._looks) < self._least_looks

    def sense(self, slot: PlannedSlot, is_in_step: Callable[[], bool], then: Callable[[list[Sensed]], None]) -> None:
        """`then` gets the verdicts, by channel. The window is quiet only while this node `is_in_step`."""
        start, before = slot.origin + slot.layout.window_start, run_up(self._network.timing)

        def judge(stream: Samples | None) -> None:
            verdicts = [self._verdict(start, stream, frequency) for frequency in self._network.frequencies]
            then(verdicts)  # first, as the turnaround is running
            for verdict in verdicts:
                self.free_windows += not verdict.busy
                self._radio.show(verdict)
            is_due = len(self._looks) != self._looks.maxlen or slot.own_number % _LOOK_EVERY == 0
            if self._measures_floor and stream is not None and is_due and is_in_step():
                self._look(stream)

        self._radio.listen(start - before, slot.layout.window + before, judge)

    def _verdict(self, start: int, stream: Samples | None, frequency: float) -> Sensed:
        if stream is None or self._is_unsure:
            return Sensed(start, math.inf, True, frequency)
        return Sensed(start, *self._channel_detector.decide(stream, frequency), frequency)

    def _look(self, stream: Samples) -> None:
        network = self._network
        frequencies = *network.frequencies, network.beacon_frequency or 0.0
        windows = [wideband.pick_for_sensing(network.timing, stream, frequency) for frequency in frequencies]
        powers = [float(np.vdot(window, window).real) / len(window) for window in windows]
        if not all(0 < power < math.inf for power in powers):
            return
        self._looks.append(powers)
        self._looks_taken += 1
        if self._looks_taken >= self._least_looks and (self._looks_taken - self._least_looks) % _ESTIMATE_EVERY == 0:
            median_over_mean = 1 - 1 / (3 * network.window)  # of the gamma law of a window of noise
            floor = np.median(np.array(self._looks), axis=0).min() / median_over_mean
            self._channel_detector.detector.set_noise_dbfs(10 * math.log10(floor))
