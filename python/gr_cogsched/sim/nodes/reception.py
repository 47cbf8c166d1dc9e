"""The samples that a simulated radio receives in one window: noise, primaries, and other radios' bursts.

Only the windows that a node asks for are made. All is a function of the time, so windows that overlap agree. A burst
goes through its path at the channel's rate, which is several times cheaper, and is then placed in the wide stream.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ...core import draws, wideband
from ...core.arrays import Samples
from ...core.timing import Timing
from ..band import UNFADED, Band, Emission
from ..impairments import Impairments, as_heard, spoil
from ..wide_band import WideBand, add_periodic
from .bursts import Oscillator, SentBurst

# The noise is the sum of two stored stretches. Their lengths are primes, so it does not repeat within any run.
_NOISE_PERIODS = 524_287, 393_241
_RESAMPLER_REACH = 16  # samples on each side of a stretch that a fractional delay draws on
_ROUNDING, _DELAY_STEPS = 1e-5, 256  # of a sample, and in one


class Path(NamedTuple):
    sent: SentBurst
    link: int  # of the world; UNFADED for a radio's own burst


@lru_cache(maxsize=2)
def _stored_noise(oversampling: int) -> list[Samples]:
    """Returns the two stretches, whose sum has power 1 in each channel. A seed only chooses where they are read."""
    parts = (np.random.default_rng(period).standard_normal(2 * period, np.float32) for period in _NOISE_PERIODS)
    return [(part * np.float32(math.sqrt(oversampling) / 2)).view(np.complex64) for part in parts]


def longest_delay(impairments: Impairments, timing: Timing) -> float:
    """Returns how far from the time at which it is sent a burst may be heard, with its echoes and the filter's tail."""
    delays = impairments.delay_samples, impairments.filter_delay_samples, timing.delay_samples, wideband.REACH
    return sum(delays) + max((late for late, _ in impairments.echoes), default=0)


@lru_cache(maxsize=4096)
def _path_effects(delay: float, drift_ppm: float, echoes: Sequence[Sequence[float]]) -> Impairments:
    return Impairments(delay_samples=delay, clock_ppm=drift_ppm, echoes=echoes)


class Receivers:
    """Makes the wideband stream of any radio on one air. `channels` is that air at a channel's rate."""

    def __init__(self, channels: Band, timing: Timing, impairments: Impairments, noise_dbfs: float) -> None:
        self._channels, self._timing, self._impairments = channels, timing, impairments
        self._band = WideBand(channels.world, timing, channels.frequencies, origin=0)
        self._amplitude = np.float32(10 ** (noise_dbfs / 20))
        # A burst leaves early by the delay that its radio is told of, and takes the true one.
        self._delay = impairments.delay_samples + impairments.filter_delay_samples - timing.delay_samples
        self._echo_reach = math.ceil(max((late for late, _ in impairments.echoes), default=0))

    def stream(self, radio: int, oscillator: Oscillator, start: int, length: int, paths: Iterable[Path]) -> Samples:
        """Returns what this radio receives in `length` samples from `start`, by its own clock."""
        factor, true_start = self._timing.oversampling, oscillator.true_time(start)
        stream = np.zeros(length * factor, np.complex64)
        self._band.add_primary(stream, round(true_start), self._timing.centre_frequency or 0.0, radio)
        for path in paths:
            self._add_burst(stream, true_start, oscillator, path)
        if self._impairments.image_db is not None and not self._timing.lo_offset:  # else it is outside the stream
            stream += stream.conjugate() * np.float32(10 ** (self._impairments.image_db / 20))
        for index, noise in enumerate(_stored_noise(factor)):
            place = draws.stream_key(self._band.world.seed, draws.NOISE, radio, index)
            add_periodic(stream, noise, place + (start - oscillator.offset) * factor)
        stream.view(np.float32)[:] *= self._amplitude
        spoil(self._impairments, self._timing, start, stream)
        return stream

    def _add_burst(self, stream: Samples, true_start: float, receiver: Oscillator, path: Path) -> None:
        sent, factor, reach = path.sent, self._timing.oversampling, wideband.REACH
        # Where the burst's first sounding sample lies in the window.
        arrival = (sent.start + sent.guard + self._delay - true_start) * (1 + 1e-6 * receiver.clock_ppm)
        whole = math.floor(arrival + _ROUNDING)
        first = max(whole - reach, 0)
        end = min(whole + sent.sounding + self._echo_reach + reach, len(stream) // factor)
        if first >= end:
            return
        lead = reach + _RESAMPLER_REACH + self._echo_reach
        samples = _stretch_of(sent.samples, first - whole - lead, end - whole + lead)
        if path.link == UNFADED:
            samples *= np.float32(10 ** ((self._impairments.leakage_db or 0.0) / 20))
        else:
            emission = Emission(path.link, round(true_start) + first - lead, sent.frequency, samples)
            drift_ppm = receiver.clock_ppm - sent.oscillator.clock_ppm
            samples = self._through_path(emission, max(arrival - whole, 0.0), drift_ppm, first - whole - lead)
        offset_hz = sent.oscillator.carrier_error(sent.frequency) - receiver.carrier_error(sent.frequency)
        inner = samples[lead - reach : len(samples) - lead + reach]
        stream[first * factor : end * factor] += wideband.place(
            self._timing, inner, sent.frequency + offset_hz, first - whole
        )

    def _through_path(self, emission: Emission, fraction: float, drift_ppm: float, first: int) -> Samples:
        """Fades a stretch that starts `first` samples into a burst, and adds the echoes.

        It is also delayed by `fraction` of a sample, and stretched by the drift between the two clocks.
        """
        channels, delay = self._channels, round(fraction * _DELAY_STEPS) / _DELAY_STEPS
        effects = _path_effects(delay, drift_ppm, self._impairments.echoes)
        fade = partial(channels.fade, emission)
        samples = as_heard(effects, channels.timing, 0, 0.0, max(first, 0), emission.samples, fade)
        heard = np.zeros_like(samples)
        channels.add_emission(heard, emission.start, emission.frequency, emission._replace(samples=samples))
        return heard


def _stretch_of(samples: Samples, first: int, end: int) -> Samples:
    """Returns a copy of samples[first:end], with silence wherever that lies outside them."""
    stretch, inside = np.zeros(end - first, np.complex64), samples[max(first, 0) : max(end, 0)]
    stretch[max(-first, 0) :][: len(inside)] = inside
    return stretch
