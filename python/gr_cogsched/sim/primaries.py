"""All of a band's primaries as one wideband signal, slot by slot, for an emulator to transmit."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Samples
from ..core.timing import Timing, stream_rate
from ..errors import InputError
from .activity import stays_in
from .primary_signals import OWN_RECEIVER, PacketStream
from .world import World

_WIDTH = 0.7  # of a channel
_MOST_SAMPLES = 1 << 26  # of all the channels' waveforms


class Primaries:
    """Makes a signal of unit power for each channel, in the stream of a wideband `timing`.

    It is noise-like, but for a primary that is a link of its own, which has its real packets.
    """

    def __init__(self, world: World, timing: Timing, frequencies: Sequence[float]) -> None:
        self._world, self.slot_samples = world, timing.oversampling * timing.slot_samples
        if self.slot_samples * len(frequencies) > _MOST_SAMPLES:
            raise InputError("One device cannot cover channels this far apart. Move the frequencies closer together.")
        random, bins = np.random.default_rng(world.seed), np.fft.fftfreq(self.slot_samples, 1 / stream_rate(timing))
        self._waveforms, self._slot_length = [], timing.slot_samples
        self._packets = None if world.primaries is None else PacketStream(world.primaries, timing, list(frequencies))
        width = min(_WIDTH, world.primary_bandwidth) * timing.sample_rate
        for frequency in frequencies:
            inside = np.abs(bins - (frequency - (timing.centre_frequency or 0.0))) < width / 2
            waveform = np.fft.ifft(inside * np.exp(2j * np.pi * random.random(len(bins))))
            self._waveforms.append((waveform / waveform.std()).astype(np.complex64))

    def samples(self, slot: int) -> Samples:
        total = np.zeros(self.slot_samples, np.complex64)
        for channel, waveform in enumerate(self._waveforms):
            for on, off in stays_in(self._world.activity, channel, slot, self.slot_samples):
                total[on:off] += waveform[on:off]
        if self._packets is not None:
            for channel in self._packets.channels:
                for place, samples, _ in self._packets.parts(
                    channel, OWN_RECEIVER, slot * self._slot_length, len(total)
                ):
                    total[place : place + len(samples)] += samples
        return total
