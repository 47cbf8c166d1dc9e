"""All of a band's primaries as one wideband signal, slot by slot, for an emulator to transmit."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Samples
from ..core.timing import Timing
from ..errors import InputError
from .world import World, is_busy

_WIDTH = 0.7  # of a channel
_USABLE = 0.8  # of the emulator's sample rate
_MOST_SAMPLES = 1 << 25  # of all the channels' waveforms


class Primaries:
    """Noise-like signals of unit power. The sample rate is the least multiple of the channels' that spans them."""

    def __init__(self, world: World, timing: Timing, frequencies: Sequence[float]) -> None:
        self._world = world
        self.centre = (min(frequencies) + max(frequencies)) / 2
        span = max(frequencies) - min(frequencies) + _WIDTH * timing.sample_rate
        factor = math.ceil(span / _USABLE / timing.sample_rate)
        self.sample_rate, self.slot_samples = factor * timing.sample_rate, factor * timing.slot_samples
        if self.slot_samples * len(frequencies) > _MOST_SAMPLES:
            raise InputError("One device cannot cover channels this far apart. Move the frequencies closer together.")
        random, bins = np.random.default_rng(world.seed), np.fft.fftfreq(self.slot_samples, 1 / self.sample_rate)
        self._waveforms = []
        for frequency in frequencies:
            inside = np.abs(bins - (frequency - self.centre)) < _WIDTH * timing.sample_rate / 2
            waveform = np.fft.ifft(inside * np.exp(2j * np.pi * random.random(len(bins))))
            self._waveforms.append((waveform / waveform.std()).astype(np.complex64))

    def busy(self, slot: int) -> list[bool]:
        return [is_busy(self._world, channel, slot) for channel in range(len(self._waveforms))]

    def samples(self, slot: int) -> Samples:
        total = np.zeros(self.slot_samples, np.complex64)
        for waveform, on in zip(self._waveforms, self.busy(slot), strict=True):
            if on:
                total += waveform
        return total
