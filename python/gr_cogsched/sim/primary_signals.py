"""The samples of the primaries that are links of their own, as our nodes hear them."""

import math
from functools import lru_cache

import numpy as np

from ..core import wideband
from ..core.arrays import Ints, Phasors, Samples
from ..core.compilation import jit
from ..core.timing import Timing, is_wideband
from ..primaries.belief import NO_PRIMARY
from .primary_links import PrimaryLinks, first_starting, heard_snr, own_snr, packet_at, phasor

OWN_RECEIVER = -1  # in place of a node
_KEPT_PACKETS = 2048


@jit
def packets_between(
    links: PrimaryLinks, index: int, node: int, start: int, end: int
) -> tuple[Ints, Ints, Ints, Phasors]:
    """Returns the numbers, starts, channels and complex amplitudes at `node` of the packets that start in a stretch."""
    numbers = np.arange(first_starting(links, index, start), first_starting(links, index, end))
    starts, channels, amplitudes = np.empty_like(numbers), np.empty_like(numbers), np.empty(len(numbers), np.complex128)
    for at, number in enumerate(numbers):
        starts[at], channels[at] = time, channel = packet_at(links, index, number)
        snr = (
            own_snr(links, index, channel, time)
            if node == OWN_RECEIVER
            else heard_snr(links, index, node, channel, time)
        )
        amplitudes[at] = math.sqrt(snr) * phasor(links, index, 1 + node, channel, time)
    return numbers, starts, channels, amplitudes


def waveform_of(links: PrimaryLinks, index: int, number: int) -> Samples:
    """Returns a packet's samples, at power 1."""
    return links.waveforms[index, number % links.waveforms.shape[1], : links.links["packet"][index]]


class PacketStream:
    """Gives the packets of each channel's primary in a radio's stream, which may be a wideband one."""

    def __init__(self, links: PrimaryLinks, timing: Timing, frequencies: list[float]) -> None:
        self._links, self._timing, self._frequencies = links, timing, frequencies
        self._tail = wideband.REACH if is_wideband(timing) else 0  # of the filter, on each side
        self.channels: list[int] = np.flatnonzero(links.primary_of != NO_PRIMARY).tolist()
        self._in_stream = lru_cache(maxsize=_KEPT_PACKETS)(self._placed)
        packets_between(links, 0, 0, 0, 0)  # compile now, not in a running flowgraph

    def parts(self, channel: int, node: int, start: int, items: int) -> list[tuple[int, Samples, complex]]:
        """Returns the place, the samples and the amplitude of each packet's part in so many items from `start`."""
        links, factor = self._links, self._timing.oversampling
        found: list[tuple[int, Samples, complex]] = []
        if not links.waveforms[
            -1, 0, : links.links["packet"][-1]
        ].any():  # a Band compiles its kernels before they are there
            return found
        index = int(links.primary_of[channel])
        reach = int(links.links["packet"][index]) + self._tail
        packets = packets_between(links, index, node, start - reach + 1, start - (-items // factor) + self._tail)
        for number, time, own, amplitude in zip(*(each.tolist() for each in packets), strict=True):
            if own == channel:
                place = (time - self._tail - start) * factor
                samples = self._in_stream(index, number % links.waveforms.shape[1], channel)
                found.append((max(place, 0), samples[max(-place, 0) : items - place], amplitude))
        return found

    def _placed(self, index: int, number: int, channel: int) -> Samples:
        samples = waveform_of(self._links, index, number)
        if not self._tail:
            return samples
        return wideband.place(self._timing, np.pad(samples, 2 * self._tail), self._frequencies[channel])
