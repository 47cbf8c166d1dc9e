"""The world as samples: what a receiver hears of the noise, the primaries and the secondaries' bursts."""

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core import checks, draws
from ..core.arrays import Samples
from ..core.compilation import kernel
from ..core.draws import exponential, stream_key, uniform
from ..core.power import sample_powers
from ..core.timing import Timing, lo_for
from ..errors import InputError
from ..primaries.belief import NO_PRIMARY
from ..sensing.pilots.sequence import pilot
from ..sensing.signals import primary_samples
from .activity import stays_in
from .paths import faded
from .primary_links import primary_share
from .primary_signals import OWN_RECEIVER, PacketStream, packets_between
from .world import World, direct_gain, gain_to_primary, modelled_signal, phase_of

UNFADED = -1  # the link of an emission that leaks from a transmitter into its own receiver
_NARROW_PERIOD = (1 << 19) - 1  # samples; a prime, so that no window keeps meeting one part


class Emission(NamedTuple):
    """A stretch of a burst within one slot and on one frequency. Its samples are at power P, in noise units.

    On a channel with Doppler they pass through `Band.fade` once, before any receiver adds them.
    """

    link: int
    start: int
    frequency: float
    samples: Samples
    gain_slot: int | None = None  # whose gain it has, if not that of its own slot


class Truth(NamedTuple):
    """An emission as the primary would measure it. One that is off every channel has channel -1, and harms nobody."""

    link: int
    slot: int
    offset: int  # samples into the slot
    length: int
    channel: int
    power: float
    primary_gain: float
    overlap: float  # the share of it in which the primary was on
    sounding: int  # samples of `length` that are not silent guards; `power` is their mean

    @property
    def primary_on(self) -> bool:
        return self.overlap > 0


@dataclass(frozen=True)
class Band:
    """Makes the samples of one channel at a time. Sample `origin` starts slot 0, and the noise has power 1."""

    world: World
    timing: Timing
    frequencies: Sequence[float]
    origin: int
    pilot_power: float = 0.0
    # By channel. A recording is played in place of the channel's primary and its noise.
    recordings: Mapping[int, Samples] = field(default_factory=dict)
    # With a gain for each pair of radios: how many can transmit, and how many can receive. The world's links are then
    # those transmitters, followed by the pairs.
    pairs: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        if np.diff(sorted(self.frequencies)).min(initial=math.inf) < self.timing.sample_rate * (1 - 1e-9):
            raise InputError(
                f"Two channels are less than the sample rate ({self.timing.sample_rate:g} Hz) apart, so each would be "
                "heard on the other. Spread the frequencies, or lower sample_rate."
            )
        # Compile now, not in a running flowgraph.
        self.add_primary(np.zeros(self.timing.oversampling, np.complex64), self.origin, self.frequencies[0], 0)
        self.add_emission(np.zeros(self.timing.oversampling, np.complex64), 0, self.frequencies[0], self._silence)
        self.truth(self._silence)
        for frequency in self.frequencies:
            self.fade(self._silence._replace(frequency=frequency), self._silence.samples)
        add_signal(np.zeros(1, np.complex64), 0, 0, 0.0, False)
        for channel in filter(self.has_link_on, range(len(self.frequencies))):
            self.add_packets(np.zeros(self.timing.oversampling, np.complex64), self.origin, channel, 0)

    @property
    def links(self) -> int:
        """How many radios can transmit."""
        return len(self.world.link_gain) if self.pairs is None else self.pairs[0]

    def path(self, transmitter: int, receiver: int) -> int:
        """Returns the world's link from one radio to another."""
        if self.pairs is None:
            return transmitter
        checks.whole("With a gain for each pair, a radio's number", receiver, 0, self.pairs[1] - 1)
        return self.pairs[0] + transmitter * self.pairs[1] + receiver

    def has_link_on(self, channel: int) -> bool:
        """Returns whether the channel's primary is a link of its own."""
        links = self.world.primaries
        return links is not None and 0 <= channel < len(links.primary_of) and links.primary_of[channel] != NO_PRIMARY

    @cached_property
    def _packets(self) -> PacketStream:
        assert self.world.primaries is not None
        return PacketStream(self.world.primaries, self.timing, list(self.frequencies))

    @cached_property
    def _narrow_signals(self) -> list[Samples]:
        """One period of each channel's primary, where that fills only a part of the channel."""
        levels = np.sqrt(self.world.primary_snr, dtype=np.float32)
        return [self.narrow_signal(channel, _NARROW_PERIOD) * level for channel, level in enumerate(levels)]

    def narrow_signal(self, channel: int, period: int) -> Samples:
        random = np.random.default_rng(stream_key(self.world.seed, draws.PRIMARY_SIGNAL, 0, channel))
        return primary_samples(random, modelled_signal(self.world), period)

    def add_packets(self, out: Samples, start: int, channel: int, radio: int) -> None:
        for place, samples, amplitude in self._packets.parts(channel, radio, start - self.origin, len(out)):
            add_scaled(out[place : place + len(samples)], samples, amplitude)

    @property
    def _silence(self) -> Emission:
        return Emission(0, 0, self.frequencies[0], np.zeros(self.timing.oversampling, np.complex64))

    def slots(self, start: int, end: int) -> Iterator[tuple[int, int, int]]:
        """Cuts [start, end) at slot boundaries: (slot, start, end) of each part."""
        length = self.timing.slot_samples
        while start < end:
            slot = (start - self.origin) // length
            stop = min(self.origin + (slot + 1) * length, end)
            yield slot, start, stop
            start = stop

    def stays(self, channel: int, start: int, end: int) -> Iterator[tuple[int, int, int]]:
        """Yields (slot, start, end) for each part of [start, end) in which this channel's primary is on."""
        length = self.timing.slot_samples
        if (links := self.world.primaries) is not None and self.has_link_on(channel):
            index = int(links.primary_of[channel])
            packet = int(links.links["packet"][index])
            _, starts, channels, _ = packets_between(
                links, index, OWN_RECEIVER, start - self.origin - packet + 1, end - self.origin
            )
            for first in (starts[channels == channel] + self.origin).tolist():
                yield from self.slots(max(first, start), min(first + packet, end))
            return
        for slot, first, stop in self.slots(start, end):
            slot_start = self.origin + slot * length
            for on, off in stays_in(self.world.activity, channel, slot, length, first - slot_start, stop - slot_start):
                yield slot, slot_start + on, slot_start + off

    def noise_source(self, radio: int) -> np.random.Generator:
        return np.random.default_rng(stream_key(self.world.seed, draws.NOISE, radio, 0))

    def add_signals(
        self, out: Samples, start: int, frequency: float, radio: int, emissions: Sequence[Emission]
    ) -> None:
        """Adds all that a radio on `frequency` hears, but for its noise."""
        self.add_primary(out, start, frequency, radio)
        for emission in emissions:
            self.add_emission(out, start, frequency, emission)

    def image(self, items: int, start: int, frequency: float, radio: int, emissions: Sequence[Emission]) -> Samples:
        """Returns what IQ imbalance mirrors onto `frequency` from the other side of the LO, at its full level."""
        mirrored = np.zeros(items, np.complex64)
        self.add_signals(mirrored, start, 2 * lo_for(self.timing, frequency) - frequency, radio, emissions)
        return mirrored.conjugate()

    def add_primary(self, out: Samples, start: int, frequency: float, radio: int) -> None:
        """Adds the primary's signal and, for a radio that can transmit, the pilot from the primary's receiver."""
        world, channel = self.world, self.channel_at(frequency)
        if channel < 0:
            return
        if self.has_link_on(channel):
            self.add_packets(out, start, channel, radio)
            return
        if channel in self.recordings:
            out[:] = self.recordings[channel].take(np.arange(len(out)) + (start - self.origin), mode="wrap")
            return
        for slot, first, end in self.stays(channel, start, start + len(out)):
            part = out[first - start : end - start]
            if world.primary_bandwidth < 1:
                add_periodic(part, self._narrow_signals[channel], first - self.origin)
            elif world.primary_snr[channel]:
                key = stream_key(world.seed, draws.PRIMARY_SIGNAL, 0, channel)
                add_signal(part, key, first - self.origin, world.primary_snr[channel], world.noiselike)
            offset = (first - self.origin) % self.timing.slot_samples
            if self.pilot_power and radio < self.links and offset < self.timing.pilot_samples:
                heard = pilot(self.timing.pilot_samples)[offset : offset + len(part)]
                add_scaled(part[: len(heard)], heard, self._pilot_path(radio, channel, slot))

    def fade(self, emission: Emission, samples: Samples, echo: int = 0) -> Samples:
        """Passes samples that go out as `emission` through its direct path or an echo, if its channel has Doppler."""
        channel, factor = self.channel_at(emission.frequency), self.timing.oversampling
        if channel < 0 or not self.world.doppler[channel]:
            return samples
        first, per_slot = (emission.start - self.origin) * factor, self.timing.slot_samples * factor
        return faded(self.world, emission.link, channel, samples, first, per_slot, echo)

    def add_emission(self, out: Samples, start: int, frequency: float, emission: Emission) -> None:
        factor = self.timing.oversampling
        first, end = max(start, emission.start), min(start + len(out) // factor, self.end_of(emission))
        channel, shift = self.channel_at(emission.frequency), emission.frequency - frequency
        if first >= end or channel < 0 or abs(shift) >= self.timing.sample_rate / 2:
            return
        path = 1 + 0j
        if emission.link != UNFADED and not self.world.doppler[channel]:
            # A delay may carry its tail into the next slot, but not into the next fade.
            slot = ((emission.start + self.end_of(emission)) // 2 - self.origin) // self.timing.slot_samples
            where = self.world, emission.link, channel, slot if emission.gain_slot is None else emission.gain_slot
            path = cmath.rect(math.sqrt(direct_gain(*where)), phase_of(*where, False))
        heard = emission.samples[(first - emission.start) * factor : (end - emission.start) * factor]
        if shift:
            turns = np.arange(first - self.origin, end - self.origin) * (shift / self.timing.sample_rate)
            heard = (heard * np.exp(2j * np.pi * turns)).astype(np.complex64)
        add_scaled(out[(first - start) * factor : (end - start) * factor], heard, path)

    def end_of(self, emission: Emission) -> int:
        return emission.start + len(emission.samples) // self.timing.oversampling

    def frequency_of(self, tuned: float, samples: Samples) -> float:
        """Returns the frequency at which these samples go on the air, from a transmitter that is tuned to `tuned`."""
        return tuned

    def truth(self, emission: Emission) -> Truth:
        slot, offset = divmod(emission.start - self.origin, self.timing.slot_samples)
        channel = self.channel_at(emission.frequency)
        power, _, items = sample_powers(emission.samples)
        length, sounding = self.end_of(emission) - emission.start, -(-items // self.timing.oversampling)
        power *= items / (sounding * self.timing.oversampling or 1)
        gain = gain_to_primary(self.world, emission.link, channel, slot) if channel >= 0 else 0.0
        span = offset / self.timing.slot_samples, min((offset + length) / self.timing.slot_samples, 1.0)
        overlap = primary_share(self.world.primaries, self.world, channel, slot, *span) if channel >= 0 else 0.0
        return Truth(emission.link, slot, offset, length, channel, power, gain, overlap, sounding)

    def channel_at(self, frequency: float) -> int:
        reach = self.timing.sample_rate / 2
        return next((index for index, centre in enumerate(self.frequencies) if abs(centre - frequency) < reach), -1)

    def _pilot_path(self, radio: int, channel: int, slot: int) -> complex:
        where = self.world, radio, channel, slot
        return cmath.rect(math.sqrt(self.pilot_power * gain_to_primary(*where)), phase_of(*where, True))


@kernel
def add_scaled(out: Samples, samples: Samples, scale: complex) -> None:
    # NumPy's vector loop rounds the last few items of a call differently, and calls are cut at random.
    for index in range(len(out)):
        out[index] += samples[index] * scale


def add_periodic(out: Samples, period: Samples, first: int) -> None:
    done = 0
    while done < len(out):
        part = period[(first + done) % len(period) :][: len(out) - done]
        out[done : done + len(part)] += part
        done += len(part)


@kernel
def add_signal(out: Samples, key: int, first: int, power: float, noiselike: bool) -> None:
    for index in range(len(out)):
        counter = 2 * (first + index)
        if noiselike:
            amplitude = math.sqrt(power * exponential(key, counter + 1))
            out[index] += cmath.rect(amplitude, 2 * math.pi * uniform(key, counter))
        else:
            symbol = draws.bits(key, counter)
            out[index] += math.sqrt(power / 2) * complex(1 - (symbol & 2), 1 - (symbol >> 1 & 2))
