"""All of a band's primaries as one wideband signal, slot by slot, for an emulator to transmit."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Samples
from ..core.timing import Timing, stream_rate
from ..errors import InputError
from .activity import stays_in
from .world import World

_WIDTH = 0.7  # of a channel
_MOST_SAMPLES = 1 << 26  # of all the channels' waveforms


class Primaries:
    """Makes a noise-like signal of unit power for each channel, in the stream of a wideband `timing`."""

    def __init__(self, world: World, timing: Timing, frequencies: Sequence[float]) -> None:
        self._world, self.slot_samples = world, timing.oversampling * timing.slot_samples
        if self.slot_samples * len(frequencies) > _MOST_SAMPLES:
            raise InputError("One device cannot cover channels this far apart. Move the frequencies closer together.")
        random, bins = np.random.default_rng(world.seed), np.fft.fftfreq(self.slot_samples, 1 / stream_rate(timing))
        self._waveforms = []
        for frequency in frequencies:
            inside = np.abs(bins - (frequency - (timing.centre_frequency or 0.0))) < _WIDTH * timing.sample_rate / 2
            waveform = np.fft.ifft(inside * np.exp(2j * np.pi * random.random(len(bins))))
            self._waveforms.append((waveform / waveform.std()).astype(np.complex64))

    def samples(self, slot: int) -> Samples:
        total = np.zeros(self.slot_samples, np.complex64)
        for channel, waveform in enumerate(self._waveforms):
            for on, off in stays_in(self._world.activity, channel, slot, self.slot_samples):
                total[on:off] += waveform[on:off]
        return total
