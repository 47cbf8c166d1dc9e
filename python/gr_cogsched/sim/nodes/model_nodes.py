"""The stand-alone nodes with no samples, for a ModelAir.

Only the three parts that read samples are replaced: the receiver, the sensor, and the control bursts. All that decides
anything is the nodes' own code, so a prediction has the true ages of gains, reports and grants.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any, cast

import numpy as np

from ... import modem
from ...core.arrays import Samples
from ...node.envelopes import CONTROL_MCS, TAG_BYTES
from ...node.peer_link import Delivery, PeerLink
from ...protocol.messages import Burst, Sensed
from ...sensing.detector import threshold
from ...standalone.layout import Network
from ...standalone.link import LinkEnd
from ...standalone.radio import PlannedSlot, Radio
from ...standalone.sensor import BandSensor
from ...standalone.signalling import Signalling, Then
from ...standalone.station import Station
from ...standalone.user import UserNode
from .model_air import ModelAir, Window
from .radio import VirtualRadio

_HEAD_SNR = 0.35  # at which half of the heads are read
_COLLIDED = 0.7  # of a block's SNR, under which the receiver sees that a primary has hit it
_SAMPLES_PER_PILOT = 16  # of a burst, with its head: its SNR is measured on the known symbols alone
_NO_SAMPLES = np.zeros(1, np.complex64)


@lru_cache(maxsize=1024)
def _block_edges(length: int, blocks: int, mcs: int) -> list[int]:
    """Returns about where each of a burst's blocks starts, and where the last ends."""
    sizes, head = modem.block_sizes(mcs, length)[:blocks], min(modem.HEAD_SAMPLES, length // 2)
    return [head + (length - head) * before // sum(sizes) for before in accumulate(sizes, initial=0)]


@cache
def _control_is_sure_at() -> float:
    """Returns an SNR over which no control burst is lost, so that its curve need not be read."""
    return float(modem.rate_table(modem.SHORTEST_BURST, 1e-6)[0][CONTROL_MCS])


def _measured(air: ModelAir, snr: float, samples: int) -> float:
    """Returns an SNR as a receiver would estimate it from so many samples."""
    return snr * math.exp(air.random.standard_normal() * math.sqrt((1 + 2 / max(snr, 0.1)) / samples))


class ModelLink(PeerLink):
    """Judges each block by the modem's error curves."""

    def find(self, stream: Samples, frequency: float | None) -> modem.Head | None:
        window = cast(Window, stream)
        if (path := window.burst_on(frequency)) is None or (data := path.sent.data) is None:
            return None
        snr = window.air.qualities(path, (0, modem.HEAD_SAMPLES), window.radio)[0].sinr
        return modem.Head(data.mcs, data.user, data.flags, data.length, 0.0, 0.0, snr, 1.0) if snr > _HEAD_SNR else None

    def decode(self, stream: Samples, frequency: float | None) -> modem.Reception:
        window = cast(Window, stream)
        if (path := window.burst_on(frequency)) is None or (data := path.sent.data) is None:
            return modem.Reception(0.0)
        air, count = window.air, len(data.blocks)
        parts = air.qualities(path, _block_edges(data.length, count, data.mcs), window.radio)
        is_lost = air.random.random(count) < modem.failure_chance(data.mcs, [part.sinr for part in parts])
        blocks = tuple(None if lost else block for block, lost in zip(data.blocks, is_lost.tolist(), strict=True))
        collided = tuple(part.sinr < _COLLIDED * part.snr for part in parts)
        clear = [part.snr for part, was_hit in zip(parts, collided, strict=True) if not was_hit or all(collided)]
        snr = _measured(air, math.expm1(sum(map(math.log1p, clear)) / len(clear)), data.length // _SAMPLES_PER_PILOT)
        return modem.Reception(snr, snr, 1.0, data.user, data.mcs, data.flags, data.length, blocks, collided)

    def measure(self, stream: Samples, frequency: float | None, length: int, *_: Any, **__: Any) -> modem.ProbeReading:
        window = cast(Window, stream)
        if (path := window.burst_on(frequency)) is None:
            return modem.ProbeReading(0.0, math.inf, noise=1.0)
        snr, sinr = window.air.qualities(path, (0, length), window.radio)[0]
        return modem.ProbeReading(_measured(window.air, sinr, length), math.inf, True, signal=snr, noise=snr / sinr)

    def take(self, heard: modem.Reception, stream: Samples, *arguments: Any, **options: Any) -> Delivery:
        return super().take(heard, _NO_SAMPLES, *arguments, **options)


class ModelSensor(BandSensor):
    """Draws the detector's statistic from the gamma law of its mean and deviation. It learns no floor."""

    def __init__(self, radio: Radio, network: Network, noise_dbfs: float | None, settings: Mapping[str, Any]) -> None:
        super().__init__(radio, network, 0.0, settings)
        self._threshold = threshold(settings["pfa"], network.window)

    def _verdict(self, start: int, stream: Samples | None, frequency: float) -> Sensed:
        if stream is None:
            return Sensed(start, math.inf, True, frequency)
        window, samples = cast(Window, stream), self._network.window
        air, channel = window.air, self._network.frequencies.index(frequency)
        level, signal = air.primary_level(channel, window.radio, window.start, window.start + samples)
        snr = level * air.busy_share(channel, window.start, window.start + samples)
        mean, deviation = self._network.sensing.mean_and_deviation(snr, signal, air.floor)
        statistic = air.random.gamma((mean / deviation) ** 2) * deviation**2 / mean
        return Sensed(start, statistic, statistic > self._threshold, frequency)


class ModelSignalling(Signalling):
    """Carries each body from nodes that are in step already. On the air it is lost as its control burst would be."""

    def __init__(
        self,
        radio: Radio,
        network: Network,
        key: bytes,
        power: float,
        links: Sequence[PeerLink],
        number: int | None = None,
    ) -> None:
        self.is_master = number is None
        super().__init__(radio, network, key, power, links, number or 0)
        self._own_radio = cast(VirtualRadio, radio)
        self._air = cast(ModelAir, self._own_radio.air)

    def send(self, slot: PlannedSlot, body: bytes) -> None:
        self._air.bodies[self._own_radio.number] = slot.number, body
        if length := slot.layout.master_length if self.is_master else slot.layout.follower_length:
            start = slot.origin + self._place(slot.layout)
            self.radio.transmit(Burst(start, length, self.network.beacon_frequency, self.power))

    def receive(self, slot: PlannedSlot, peer: int, then: Then) -> None:
        layout = slot.layout
        sender, place, length = self._air.master, layout.master_control, layout.master_length
        if self.is_master:
            sender, place, length = peer, layout.follower_controls[peer], layout.follower_length

        def on_window(stream: Samples | None) -> None:
            number, body = self._air.bodies.get(sender, (None, None))
            if number == slot.number and (self.network.has_wire or self._is_decoded(stream)):
                self.peers[peer].note_heard(slot.own_number, self._timeout)
                then(body)
            else:
                self.peers[peer].note_missed(slot.own_number)
                then(None)

        self.radio.listen(slot.origin + place, max(length, 1), on_window)

    def seal_block(self, slot: PlannedSlot, peer: int, offset: int, number: int, payload: bytes) -> bytes:
        return payload + bytes(TAG_BYTES)

    def open_block(self, slot: PlannedSlot, peer: int, offset: int, number: int, sealed: bytes) -> bytes | None:
        return sealed[:-TAG_BYTES]

    def _is_decoded(self, stream: Samples | None) -> bool:
        path = None if stream is None else cast(Window, stream).burst_on(self.network.beacon_frequency)
        if path is None:
            return False
        snr = self._air.qualities(path, (0, path.sent.sounding), self._own_radio.number)[0].sinr
        return snr > _control_is_sure_at() or bool(self._air.random.random() >= modem.failure_chance(CONTROL_MCS, snr))


class _WithoutSamples:
    link_type: Any = ModelLink
    master_type: Any = ModelSignalling
    follower_type: Any = ModelSignalling
    sensor_type: Any = ModelSensor


class ModelLinkEnd(_WithoutSamples, LinkEnd):
    pass


class ModelStation(_WithoutSamples, Station):
    pass


class ModelUser(_WithoutSamples, UserNode):
    pass
