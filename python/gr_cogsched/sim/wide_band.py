"""The world as one wideband stream, which holds every channel at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core import draws, wideband
from ..core.arrays import Samples
from ..core.draws import stream_key
from ..core.resampling import shift
from ..core.timing import Timing, is_wideband, lo_for, stream_rate
from ..errors import InputError
from ..modem.probes import narrow_pilot
from .band import Band, Emission, add_periodic, add_scaled, add_signal

_PERIOD = 8191  # samples after which a primary's signal repeats; a prime, so that no window keeps meeting one part
_NARROW_PERIOD = 65_537  # likewise, for the long windows that find such a signal


@dataclass(frozen=True)
class WideBand(Band):
    """A Band whose samples and emissions are at the wideband stream's rate. Times still count a channel's samples."""

    _signals: list[Samples] = field(default_factory=list)  # by channel: one period of its primary
    _pilots: list[Samples] = field(default_factory=list)

    def __post_init__(self) -> None:
        wideband.check_channels(self.timing, self.frequencies)
        if self.recordings:
            raise InputError("A recording holds one channel's samples, so it cannot be played with wideband tuning.")
        pilot = np.pad(narrow_pilot(self.timing.pilot_samples), wideband.REACH)
        for channel, frequency in enumerate(self.frequencies):
            self._signals.append(self._signal(channel))
            self._pilots.append(wideband.place(self.timing, pilot, frequency))
        super().__post_init__()

    def frequency_of(self, tuned: float, samples: Samples) -> float:
        """Reads the frequency from the samples' spectrum, so that a misplaced burst is scored where it really is."""
        turn = np.angle((samples[1:] * samples[:-1].conjugate()).sum()) / (2 * math.pi)
        found = (self.timing.centre_frequency or 0.0) + turn * stream_rate(self.timing)
        channel = self.channel_at(found)
        return found if channel < 0 else self.frequencies[channel]

    def add_primary(self, out: Samples, start: int, frequency: float, radio: int) -> None:
        for channel in range(len(self.frequencies)):
            self._add_primary_of(channel, out, start, radio)

    def image(self, items: int, start: int, frequency: float, radio: int, emissions: Sequence[Emission]) -> Samples:
        """Mirrors the channels whose images fall in the stream. The radio's filters remove the others."""
        timing, mirrored = self.timing, np.zeros(items, np.complex64)
        for channel, own in enumerate(self.frequencies):
            if wideband.is_in_stream(timing, 2 * lo_for(timing, own) - own):
                self._add_primary_of(channel, mirrored, start, radio)
                for emission in emissions:
                    if self.channel_at(emission.frequency) == channel:
                        self.add_emission(mirrored, start, own, emission)
        image = mirrored.conjugate()
        if timing.lo_offset and image.any():
            shift(image, 2 * timing.lo_offset / stream_rate(timing), (start - self.origin) * timing.oversampling)
        return image

    def add_emission(self, out: Samples, start: int, frequency: float, emission: Emission) -> None:
        super().add_emission(out, start, emission.frequency, emission)

    def _add_primary_of(self, channel: int, out: Samples, start: int, radio: int) -> None:
        if self.has_link_on(channel):
            self.add_packets(out, start, channel, radio)
            return
        factor = self.timing.oversampling
        for slot, first, end in self.stays(channel, start, start + len(out) // factor):
            part = out[(first - start) * factor : (end - start) * factor]
            offset = (first - self.origin) % self.timing.slot_samples
            add_periodic(part, self._signals[channel], (first - self.origin) * factor)
            if self.pilot_power and radio < self.links and offset < self.timing.pilot_samples:
                heard = self._pilots[channel][offset * factor :][: len(part)]
                add_scaled(part[: len(heard)], heard, self._pilot_path(radio, channel, slot))

    def _signal(self, channel: int) -> Samples:
        """Returns one period of a primary's signal, at the level at which a Channel Sensor reads the primary's SNR."""
        timing, narrow = self.timing, np.zeros(_PERIOD, np.complex64)
        add_signal(narrow, stream_key(self.world.seed, draws.PRIMARY_SIGNAL, 0, channel), 0, 1.0, self.world.noiselike)
        if self.world.primary_bandwidth < 1:
            narrow = self.narrow_signal(channel, _NARROW_PERIOD)
        centre = timing.centre_frequency or 0.0
        signal = wideband.place(timing, np.pad(narrow, wideband.REACH, "wrap"), centre)
        sensed = np.square(np.abs(wideband.pick_for_sensing(timing, signal, centre))).mean()
        whole_turns = round((self.frequencies[channel] - centre) / timing.sample_rate * len(narrow))
        shift(signal, whole_turns / len(signal), 0)
        return signal * np.float32(math.sqrt(self.world.primary_snr[channel] / sensed))


def band_type(timing: Timing) -> type[Band]:
    return WideBand if is_wideband(timing) else Band
