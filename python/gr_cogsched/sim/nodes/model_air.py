"""The nodes' air with no samples. It works out the SNR of each part of a burst from the paths and the primaries.

It has the fading, the echoes and the primaries of the air with samples, and its late bursts and overflows. It leaves
out the offsets of clocks and carriers, DC, clipping, leakage and images.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from ...core import draws
from ...core.arrays import Floats, Samples
from ...standalone.layout import Network
from ..band import UNFADED
from ..impairments import Impairments
from ..paths import faded
from ..world import World, direct_gain
from .air import NodeAir
from .radio import VirtualRadio
from .reception import Path

_FADE_STEP = 500  # samples between the moments at which a moving path is read
_SPECTRUM = np.linspace(-0.375, 0.375, 16)  # cycles a sample: where the response of a path with echoes is read


class Quality(NamedTuple):
    """How each of a burst's parts arrives."""

    snrs: Floats  # after the equaliser, as if no primary were on
    sinrs: Floats  # the steady SNR that would carry as much as the part does beside its primary


@dataclass(frozen=True)
class Window:
    """Stands in for a stretch of a radio's stream. Like one, it can be sliced by its items."""

    air: "ModelAir"
    radio: int
    items: range  # in true time

    def __getitem__(self, part: slice) -> "Window":
        return replace(self, items=self.items[part])

    @property
    def start(self) -> int:
        return self.items.start // self.air.network.timing.oversampling

    def burst_on(self, frequency: float | None) -> Path | None:
        """Returns the burst from another radio that starts with this window, if there is one."""
        for path in self.air.paths_to(self.radio):
            if path.link != UNFADED and path.sent.frequency == frequency and abs(path.sent.start - self.start) < 1:
                return path
        return None


class ModelAir(NodeAir):
    """A NodeAir whose radios hand out Windows. They must all have the same clock."""

    def __init__(self, world: World, network: Network, impairments: Impairments | None = None) -> None:
        super().__init__(world, network, impairments)
        self.random = np.random.default_rng(draws.stream_key(world.seed, draws.NOISE, 0, 0))
        self.bodies: dict[int, tuple[int, bytes]] = {}  # by radio: its last control body, and the slot of that
        echoes = self.impairments.echoes
        self._echo_responses = [10 ** (level / 20) * np.exp(-2j * np.pi * late * _SPECTRUM) for late, level in echoes]

    def whole_stream(self, radio: VirtualRadio, start: int, length: int) -> Samples:
        first, factor = round(radio.oscillator.true_time(start)), self.network.timing.oversampling
        return cast(Samples, Window(self, radio.number, range(first * factor, (first + length) * factor)))

    def primary_levels(self, frequency: float, edges: Floats) -> tuple[float, Floats]:
        """Returns a channel's primary's SNR, and the share of the time between each two edges in which it is on."""
        channel, shares = self.band.frequencies.index(frequency), np.zeros(len(edges) - 1)
        for _, on, off in self.band.stays(channel, round(edges[0]), round(edges[-1])):
            clipped = np.clip(edges, on, off)
            shares += (clipped[1:] - clipped[:-1]) / (edges[1:] - edges[:-1])
        return self.world.primary_snr[channel], shares

    def quality(self, path: Path, edges: Floats) -> Quality:
        """Returns that of the parts between `edges`, which count samples from the end of the burst's first guard."""
        sent = path.sent
        times, channel = sent.start + sent.guard + edges, self.band.frequencies.index(sent.frequency)
        snrs = self._snrs(path.link, channel, (times[:-1] + times[1:]) / 2, sent.power)
        primary_snr, shares = self.primary_levels(sent.frequency, times)
        if not shares.any():
            return Quality(snrs, snrs)
        return Quality(snrs, np.expm1((1 - shares) * np.log1p(snrs) + shares * np.log1p(snrs / (1 + primary_snr))))

    def _snrs(self, link: int, channel: int, times: Floats, power: float) -> Floats:
        direct = self._amplitudes(link, channel, times, 0)
        if not self._echo_responses:
            return power * np.square(np.abs(direct))
        response = direct[:, None] + sum(
            np.outer(self._amplitudes(link, channel, times, echo + 1), shape)
            for echo, shape in enumerate(self._echo_responses)
        )
        # The SNR after a linear equaliser that has the least mean square error.
        return 1 / (1 / (1 + power * np.square(np.abs(response)))).mean(axis=1) - 1

    def _amplitudes(self, link: int, channel: int, times: Floats, echo: int) -> Samples:
        slot = self.network.timing.slot_samples
        if not self.world.doppler[channel]:
            gain = direct_gain(self.world, link, channel, math.floor(times[0] / slot))
            return np.full(len(times), math.sqrt(gain), np.complex64)
        per_slot = max(slot // _FADE_STEP, 1)
        steps = np.rint(times * (per_slot / slot)).astype(int)
        ones = np.ones(steps[-1] - steps[0] + 1, np.complex64)
        return faded(self.world, link, channel, ones, int(steps[0]), per_slot, echo)[steps - steps[0]]
