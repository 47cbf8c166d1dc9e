"""The nodes' air with no samples. It works out the SNR of each part of a burst from the paths and the primaries.

It has the fading, the echoes and the primaries of the air with samples, and its late bursts and overflows. It leaves
out the offsets of clocks and carriers, DC, clipping, leakage and images.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from ...core import draws
from ...core.arrays import Samples
from ...sensing.signals import Signal
from ...standalone.layout import Network
from ..band import UNFADED
from ..impairments import Impairments
from ..paths import faded
from ..primary_links import expose, on_air, signal_of_link
from ..world import World, direct_gain, modelled_signal
from .air import NodeAir
from .bursts import SentBurst
from .radio import VirtualRadio
from .reception import Path

_FADE_STEP = 1000  # samples between the moments at which a moving path is read: about a block
_PILOT_REACH = 64  # samples; fitted to the share of blocks that the modem loses beside short primaries
_UNFOLLOWED = 0.6  # of the echoes' change within a burst; fitted to the modem's SNR at 7 and 30 Hz of Doppler
_KEPT_RESPONSES = 64  # slots, of any paths
_SPECTRUM = np.linspace(-0.375, 0.375, 16)  # cycles a sample: where the response of a path with echoes is read


class Quality(NamedTuple):
    """How a part of a burst arrives."""

    snr: float  # after the equaliser, as if no primary were on
    sinr: float  # the steady SNR that would carry as much as the part does beside its primary


@dataclass
class Window:
    """Stands in for a stretch of a radio's stream. Like one, it can be sliced by its items."""

    air: "ModelAir"
    radio: int
    items: range  # in true time

    def __getitem__(self, part: slice) -> "Window":
        return Window(self.air, self.radio, self.items[part])

    @property
    def start(self) -> int:
        return self.items.start // self.air.network.timing.oversampling

    def burst_on(self, frequency: float | None) -> Path | None:
        """Returns the burst from another radio that starts with this window, if there is one."""
        start = self.start
        for path in self.air.paths_to(self.radio, start, start + 1):
            if path.link != UNFADED and path.sent.frequency == frequency and path.sent.start == start:
                return path
        return None


class ModelAir(NodeAir):
    """A NodeAir whose radios hand out Windows. They must all have the same clock."""

    def __init__(
        self, world: World, network: Network, impairments: Impairments | None = None, floor: float = 1.0
    ) -> None:
        """`floor` is the true noise power over the one that the nodes use."""
        super().__init__(world, network, impairments)
        self.floor = floor
        self.random = np.random.default_rng(draws.stream_key(world.seed, draws.NOISE, 0, 0))
        self.bodies: dict[int, tuple[int, bytes]] = {}  # by radio: its last control body, and the slot of that
        echoes = self.impairments.echoes
        self._echo_responses = [10 ** (level / 20) * np.exp(-2j * np.pi * late * _SPECTRUM) for late, level in echoes]
        self._response_in = lru_cache(maxsize=_KEPT_RESPONSES)(self._find_response)

    def whole_stream(self, radio: VirtualRadio, start: int, length: int) -> Samples:
        first, factor = round(radio.oscillator.true_time(start)), self.network.timing.oversampling
        return cast(Samples, Window(self, radio.number, range(first * factor, (first + length) * factor)))

    def busy_share(self, channel: int, start: int, end: int) -> float:
        """Returns the share of this stretch in which a channel's primary is on."""
        return sum(off - on for _, on, off in self.band.stays(channel, start, end)) / (end - start)

    def primary_level(self, channel: int, radio: int, start: int, end: int) -> tuple[float, Signal]:
        """Returns the SNR at which a radio hears the primary's packets in this stretch, and their signal."""
        if (links := self.world.primaries) is None or not self.band.has_link_on(channel):
            return float(self.world.primary_snr[channel]), modelled_signal(self.world)
        share, level = on_air(links, channel, radio, start, end)
        return level / (share or 1.0), signal_of_link(links.links[links.primary_of[channel]])

    def emit(self, sent: SentBurst) -> None:
        super().emit(sent)
        if self.world.primaries is not None and sent.frequency in self.network.frequencies:
            start, channel = round(sent.start) + sent.guard, self.network.frequencies.index(sent.frequency)
            expose(self.world.primaries, channel, sent.sender, start, start + sent.sounding, float(sent.power))

    def qualities(self, path: Path, edges: Sequence[int], receiver: int) -> list[Quality]:
        """Returns those of the parts between `edges`, which count samples from the end of the burst's first guard."""
        sent, length = path.sent, self.network.timing.slot_samples
        start, channel = round(sent.start) + sent.guard, self.band.frequencies.index(sent.frequency)
        slot, offset = divmod(start, length)
        response = self._response_in(path.link, channel, slot)
        rows = [(offset + (first + end) // 2) * len(response) // length for first, end in pairwise(edges)]
        if self._echo_responses:
            snrs = _equalised(response[rows], sent.power)
        else:
            snrs = [sent.power * abs(response.item(row)) ** 2 for row in rows]
        if not self.busy_share(channel, start + edges[0], start + edges[-1]):
            return [Quality(snr, snr) for snr in snrs]
        shares = [self._spoiled_share(channel, start + first, start + end) for first, end in pairwise(edges)]
        rise = 1 + self.primary_level(channel, receiver, start + edges[0], start + edges[-1])[0]
        return [
            Quality(snr, (1 + snr) ** (1 - share) * (1 + snr / rise) ** share - 1)
            for snr, share in zip(snrs, shares, strict=True)
        ]

    def _spoiled_share(self, channel: int, start: int, end: int) -> float:
        """A primary also spoils the symbols around it, whose gain comes from pilots that it has hit."""
        first, last = start - _PILOT_REACH, end + _PILOT_REACH
        busy = self.busy_share(channel, first, last) * (last - first)
        return min((busy + _PILOT_REACH) / (end - start), 1.0) if busy else 0.0

    def _find_response(self, link: int, channel: int, slot: int) -> Samples:
        """Returns a path's complex amplitudes in a slot, as [moment, frequency]."""
        response = self._amplitudes(link, channel, slot, 0)[:, None]
        for echo, shape in enumerate(self._echo_responses):
            response = response + np.outer(self._amplitudes(link, channel, slot, echo + 1), shape)
        return response

    def _amplitudes(self, link: int, channel: int, slot: int, echo: int) -> Samples:
        if not self.world.doppler[channel]:
            return np.array([math.sqrt(direct_gain(self.world, link, channel, slot))], np.complex64)
        moments = max(self.network.timing.slot_samples // _FADE_STEP, 1)
        return faded(self.world, link, channel, np.ones(moments, np.complex64), slot * moments, moments, echo)


def _equalised(response: Samples, power: float) -> list[float]:
    """Returns the SNR of each part of a burst, from the path's response as [part, frequency].

    The modem fits one linear equaliser to a burst, and then follows only the gain and the phase. So most of what the
    echoes change within the burst is left as distortion.
    """
    gains = np.square(np.abs(response))
    snrs = len(_SPECTRUM) / (1 / (1 + power * gains)).sum(axis=1) - 1
    if len(response) > 1:
        fitted = response.conjugate().T @ response.sum(axis=1)
        matched = np.square(np.abs(response @ fitted)) / (gains.sum(axis=1) * np.vdot(fitted, fitted).real)
        snrs /= 1 + snrs * _UNFOLLOWED * (1 - matched)
    return cast(list[float], snrs.tolist())
