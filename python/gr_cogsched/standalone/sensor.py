"""Sensing every channel in one window, at the start of each slot."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..core import wideband
from ..core.arrays import Samples
from ..protocol.messages import Sensed
from ..sensing.channel_detector import ChannelDetector, run_up
from .layouts import CellLayout, LinkLayout
from .radio import PlannedSlot, Radio

_FLOOR_SAMPLES, _LEAST_LOOKS, _MOST_LOOKS = 1024, 5, 64
_LOOK_EVERY = 8  # slots, once the floor is known


class BandSensor:
    """`settings` are a Channel Sensor's.

    With no `noise_dbfs`, it takes the lowest floor of the channels and the beacon's frequency, in the silence before
    each data burst. No primary is on the beacon's frequency, so one that stays on cannot be taken for noise.
    """

    def __init__(
        self, radio: Radio, layout: LinkLayout | CellLayout, noise_dbfs: float | None, settings: Mapping[str, Any]
    ) -> None:
        self._radio, self._layout, self._network = radio, layout, layout.network
        self._measures_floor = noise_dbfs is None and self._network.beacon_frequency is not None
        floor = 0.0 if self._measures_floor else noise_dbfs
        self._channel_detector = ChannelDetector(self._network.timing, radio.warn, noise_dbfs=floor, **settings)
        self._looks: deque[list[float]] = deque(maxlen=_MOST_LOOKS)
        self.free_windows = 0

    @property
    def noise_dbfs(self) -> float | None:
        return None if self._is_unsure else self._channel_detector.detector.noise_dbfs

    @property
    def _is_unsure(self) -> bool:
        return self._measures_floor and len(self._looks) < _LEAST_LOOKS

    def sense(self, slot: PlannedSlot, then: Callable[[list[Sensed]], None]) -> None:
        """`then` gets a verdict for each channel."""
        timing, start = self._network.timing, slot.origin + self._layout.window_start

        def judge(stream: Samples | None) -> None:
            verdicts = [self._verdict(start, stream, frequency) for frequency in self._network.frequencies]
            self.free_windows += sum(not verdict.busy for verdict in verdicts)
            then(verdicts)
            for verdict in verdicts:
                self._radio.show(verdict)

        self._radio.listen(start - run_up(timing), self._layout.window + run_up(timing), judge)
        if self._measures_floor and (self._is_unsure or slot.own_number % _LOOK_EVERY == 0):
            length = max(min(_FLOOR_SAMPLES, timing.turnaround_samples - 2 * timing.guard_samples), 4 * run_up(timing))
            self._radio.listen(slot.origin + self._layout.data - timing.guard_samples - length, length, self._look)

    def _verdict(self, start: int, stream: Samples | None, frequency: float) -> Sensed:
        if stream is None or self._is_unsure:
            return Sensed(start, math.inf, True, frequency)
        return Sensed(start, *self._channel_detector.decide(stream, frequency), frequency)

    def _look(self, stream: Samples | None) -> None:
        def powers(stream: Samples) -> list[float]:
            frequencies = *self._network.frequencies, self._network.beacon_frequency or 0.0
            return [float(wideband.pick(self._network.timing, stream, frequency).var()) for frequency in frequencies]

        if stream is not None:
            self._radio.run_aside(lambda: powers(stream), self._take_look)

    def _take_look(self, powers: list[float]) -> None:
        if all(0 < power < math.inf for power in powers):
            self._looks.append(powers)
            floor = np.median(np.array(self._looks), axis=0).min() / wideband.NOISE_BANDWIDTH
            self._channel_detector.detector.set_noise_dbfs(10 * math.log10(floor))
