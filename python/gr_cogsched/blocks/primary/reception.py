"""A primary's real receiver on the simulated air. Times are in samples from the start of slot 0.

It decodes a batch of packets once all that was sent during them is known. Long silences are cut out first, as a
receiver spends as long on noise as on a packet.
"""

import math
import threading
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import draws
from ...core.arrays import Flags, Floats, Ints, Samples
from ...core.timing import Timing
from ...metrics.primary_loss import LOST, LOST_ALONE, SENT, batch_of
from ...primaries.phy import LEAST_GAP, PACKETS
from ...primaries.primary import Primary, profile_at
from ...sensing.signals import white_noise
from ...sim.primary_links import PrimaryLinks, first_starting, gain_to_receiver, packet_at, phasor
from ...sim.primary_signals import OWN_RECEIVER, packets_between, waveform_of
from ...sim.world import World
from . import offline
from .stock import blocks_of

_RUN_UP = 600  # samples that are kept before a packet, in which a burst's end may mislead the receiver
_BATCH_SAMPLES = 1 << 20  # of time
_MOST_WAITING = 4 * _BATCH_SAMPLES  # of bursts


class _Burst(NamedTuple):
    channel: int
    start: int
    samples: Samples  # as they reach the receiver


class Decoded(NamedTuple):
    """Of each packet in a batch."""

    lost: Flags
    lost_alone: Flags


def load_waveforms(world: World, primaries: Sequence[Primary], sample_rate: float) -> None:
    """Runs each primary's transmitter, and gives the world its packets. The simulation alone cannot."""
    if (links := world.primaries) is None or links.waveforms[-1].any():
        return
    for index, primary in enumerate(primaries):
        profile = profile_at(primary, sample_rate)
        links.waveforms[index, :, : profile.samples] = offline.waveforms(blocks_of(primary.phy), profile)


class Reception:
    """Of the world's primary with this `index`. One thread may call `hear` while another decodes."""

    def __init__(self, world: World, primary: Primary, index: int, timing: Timing) -> None:
        assert world.primaries is not None
        self._links: PrimaryLinks = world.primaries
        self._index, self._seed = index, world.seed
        self._phy, self._profile = blocks_of(primary.phy), profile_at(primary, timing.sample_rate)
        self._next = first_starting(self._links, index, 0)  # the number of the first packet that is not yet decoded
        self._bursts: deque[_Burst] = deque()
        self._heard = self._forgotten = 0  # samples of bursts
        self._decoding = threading.Lock()
        self._due = self._end_of_batch(math.inf)
        # Compile now, not in a running flowgraph.
        phasor(self._links, index, 0, 0, int(gain_to_receiver(self._links, index, 0, 0, 0) * batch_of(0, 1)))

    @property
    def counts(self) -> Floats:
        """As [batch, what]; see `metrics/primary_loss.py`."""
        return self._links.counts[self._index]

    def is_far_behind(self, known_until: float) -> bool:
        return self._heard - self._forgotten > _MOST_WAITING and self._due + self._profile.samples < known_until

    def hear(self, node: int, channel: int, start: int, samples: Samples) -> None:
        """Takes a burst at the channel's rate, and at the power at which it was sent."""
        links, index = self._links, self._index
        if not 0 <= channel < len(links.primary_of) or links.primary_of[channel] != index:
            return
        gain = gain_to_receiver(links, index, node, channel, start)
        path = math.sqrt(gain) * phasor(links, index, 1 + links.nodes + node, channel, start)
        self._bursts.append(_Burst(channel, start, samples * np.complex64(path)))
        self._heard += len(samples)

    def decode_next(self, known_until: float, is_last: bool = False) -> Decoded | None:
        """Decodes the next batch, if the air is known to its end. If the air `is_last` known there, it may be short."""
        with self._decoding:
            run_samples = int(self._links.run_samples[0]) or math.inf
            latest = min(known_until, run_samples) - self._profile.samples - LEAST_GAP  # start of a packet
            first = packet_at(self._links, self._index, self._next)[0]
            self._forget_before(first - _RUN_UP)
            if first > latest or not (is_last or known_until >= run_samples or self._due <= latest):
                return None
            decoded = self._decode(first, self._end_of_batch(latest + 1))
            self._due = self._end_of_batch(math.inf)
            return decoded

    def finish(self, end: float) -> None:
        while self.decode_next(end, is_last=True) is not None:
            pass

    def _end_of_batch(self, latest: float) -> int:
        """Batches depend only on the packets' times, so a run repeats whatever the threads do."""
        first, too_many = (packet_at(self._links, self._index, self._next + later)[0] for later in (0, PACKETS))
        return int(min(first + _BATCH_SAMPLES, too_many, latest))

    def _forget_before(self, time: int) -> None:
        while self._bursts and self._bursts[0].start + len(self._bursts[0].samples) < time:
            self._forgotten += len(self._bursts.popleft().samples)

    def _decode(self, first: int, end: int) -> Decoded:
        numbers, starts, channels, amplitudes = packets_between(self._links, self._index, OWN_RECEIVER, first, end)
        ends = starts + self._profile.samples + LEAST_GAP
        opens = np.maximum(starts - _RUN_UP, np.append(first - _RUN_UP, ends[:-1]))  # of each packet's stretch
        edges = np.append(0, np.cumsum(ends - opens))  # of the stretches, once they are joined
        random = np.random.default_rng(draws.stream_key(self._seed, draws.PRIMARY_NOISE, self._index, self._next))
        alone = white_noise(random, int(edges[-1]))
        for number, place, amplitude in zip(numbers, edges[:-1] + starts - opens, amplitudes, strict=True):
            alone[place : place + self._profile.samples] += waveform_of(self._links, self._index, number) * amplitude
        with_us = self._with_bursts(alone, opens, ends, channels, edges)

        lost = ~np.array(offline.received(self._phy, self._profile, alone if with_us is None else with_us, numbers))
        lost_alone = lost if with_us is None else self._lost_alone(alone, edges, numbers, lost)
        for start, *is_lost in zip(starts.tolist(), lost, lost_alone, strict=True):
            self.counts[batch_of(start, int(self._links.run_samples[0])), [SENT, LOST, LOST_ALONE]] += 1, *is_lost
        self._next += len(numbers)
        return Decoded(lost, lost_alone)

    def _with_bursts(self, alone: Samples, opens: Ints, ends: Ints, channels: Ints, edges: Ints) -> Samples | None:
        """Returns None if no burst falls in any packet's stretch."""
        samples = None
        for channel, start, burst in sorted(self._bursts.copy(), key=lambda burst: burst.start):
            for at in range(ends.searchsorted(start, "right"), opens.searchsorted(start + len(burst))):
                if channels[at] == channel:
                    first, end = max(start, opens[at]), min(start + len(burst), ends[at])
                    samples = alone.copy() if samples is None else samples
                    samples[edges[at] + first - opens[at] :][: end - first] += burst[first - start : end - start]
        return samples

    def _lost_alone(self, alone: Samples, edges: Ints, numbers: Ints, lost: Flags) -> Flags:
        """If every lost packet arrives once our bursts are taken out, the others need not be decoded again."""
        if not lost.any():
            return lost
        if lost.mean() < 0.5:
            stretches = np.concatenate([alone[edges[at] : edges[at + 1]] for at in np.flatnonzero(lost)])
            if all(offline.received(self._phy, self._profile, stretches, numbers[lost])):
                return np.zeros_like(lost)
        return ~np.array(offline.received(self._phy, self._profile, alone, numbers))
