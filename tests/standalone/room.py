"""Stand-alone nodes on one air in virtual time, with no flowgraph and no Power Control to hide what they ask for.

Each radio has a clock and a carrier of its own. Times here are true samples, and levels are in units of the noise.
"""

import heapq
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from gr_cogsched import Timing, hopping, modem, uplink
from gr_cogsched.core import wideband
from gr_cogsched.core.resampling import shift
from gr_cogsched.standalone.cell import as_standalone, cell_layout
from gr_cogsched.standalone.layouts import Network
from gr_cogsched.standalone.link import LinkEnd, link_layout
from gr_cogsched.standalone.station import Station
from gr_cogsched.standalone.user import UserNode
from gr_cogsched.uplink.model.queues import Traffic

RATE, SLOT, KEY = 250e3, 14_000, b"a key for these tests alone"
CHANNELS, BEACON = (914.75e6, 915.25e6), 915.0e6
TIMING = Timing(
    sample_rate=RATE,
    slot_samples=SLOT,
    turnaround_samples=400,
    tuning="wideband",
    centre_frequency=914.875e6,
    oversampling=5,
    realtime=True,
)
NETWORK = Network(timing=TIMING, frequencies=CHANNELS, beacon_frequency=BEACON)
BOTH_WAYS = replace(NETWORK, is_two_way=True)
LINK = hopping.Problem(
    availability=[0.6, 0.6],
    fading=hopping.Fading(law="rician", k_factor=100),
    limits=hopping.Limits(avg_power=20, max_power=100),
    link="modem",
)
CELL = as_standalone(
    uplink.Cell(
        users=[uplink.User(gain=1, interference_gain=0.1)] * 2,
        limits=uplink.Limits(max_power=100),
        availability=[0.6, 0.6],
    )
)
_FACTOR = TIMING.oversampling
_NOISE = (
    (np.random.default_rng(0).standard_normal(1 << 21) * (_FACTOR / 2) ** 0.5).astype(np.float32).view(np.complex64)
)
_PRIMARIES = [
    wideband.place(TIMING, _NOISE[: SLOT + 2 * wideband.REACH] * np.float32((30 / _FACTOR) ** 0.5), frequency)
    for frequency in CHANNELS
]


@dataclass
class Emission:
    radio: object
    start: int
    burst: object
    stream: np.ndarray
    ppm: float

    @property
    def is_control(self):
        return self.burst.frequency == BEACON

    @property
    def is_data(self):
        return not self.is_control and self.burst.step is not None


class Radio:
    def __init__(self, room, offset, ppm):
        self.room, self.offset, self.ppm, self.is_on = room, offset, ppm, True
        self.packets, self.warnings, self.rejections, self._busy_until = [], [], [], 0

    def true_time(self, own):
        return round((own - self.offset) / (1 + 1e-6 * self.ppm))

    def now(self):
        return self.offset + round(self.room.now * (1 + 1e-6 * self.ppm))

    def set_clock_back(self, samples):
        """As a Transceiver does then, it drops the windows that wait and starts its node again."""
        self.offset -= samples
        self._busy_until, self.room.windows = 0, sorted(each for each in self.room.windows if each[2] is not self)
        self.node.start()

    def listen(self, start, length, then):
        heapq.heappush(self.room.windows, (self.true_time(start + length), next(self.room.order), self, length, then))

    def transmit(self, burst, make=None):
        assert burst.start >= max(self._busy_until, self.now() + 100), "a burst overlaps the last, or is late"
        self._busy_until, length = burst.start + burst.length, burst.length - 2 * TIMING.guard_samples
        samples = modem.probe(length) if make is None else make().samples(0, length)
        padded = np.pad(samples, TIMING.guard_samples + wideband.REACH) * np.float32(burst.power**0.5)
        stream = wideband.place(TIMING, padded, burst.frequency)
        self.room.emit(Emission(self, self.true_time(burst.start), burst, stream, self.ppm))

    def run_aside(self, job, then):
        self.listen(self.now() + self.room.job_samples, 1, lambda _: then(job()))

    def deliver(self, peer, packets, burst, heard):
        self.packets += [(peer, packet, self.room.now / SLOT) for packet in packets]

    def received(self, peer=0):
        return [packet for sender, packet, _ in self.packets if sender == peer]

    def show(self, message):
        pass

    def reject(self, what, reason):
        self.rejections.append(what)

    def warn(self, note):
        self.warnings.append(note.text)

    def sent(self, since=0):
        return [emission for emission in self.room.log if emission.radio is self and emission.start >= since]


class Room:
    """The primaries keep to the slots of a master whose clock is true. `is_heard` may drop a burst at a receiver."""

    def __init__(self, availability=0.6, control_loss=0.0, seed=0):
        self.now, self.windows, self.order, self.log, self._on_air = 0, [], count(), [], []
        self._random = np.random.default_rng(seed)
        self._is_busy = self._random.random((4096, len(CHANNELS))) >= availability
        self.is_heard = lambda emission: not emission.is_control or self._random.random() >= control_loss
        self.keeps_samples, self.job_samples = False, 200

    def add(self, make_node, offset=0, ppm=0.0):
        radio = Radio(self, offset, ppm)
        radio.node = make_node(radio)
        radio.node.start()
        return radio

    def link_end(self, is_master, network=NETWORK, problem=LINK, key=KEY, noise_dbfs=0.0, **clock):
        clock = clock or ({} if is_master else {"offset": 987_654_321, "ppm": 4.0})
        layout = link_layout(network, problem)
        return self.add(lambda radio: LinkEnd(radio, layout, problem, is_master, key, noise_dbfs), **clock)

    def station(self, network=NETWORK, cell=CELL, policy="opportunistic", **clock):
        layout = cell_layout(network, cell)
        return self.add(lambda radio: Station(radio, layout, cell, policy, 0, KEY, 0.0, 0.1), **clock)

    def user(self, number, network=NETWORK, cell=CELL, traffic=None):
        layout, traffic = cell_layout(network, cell), traffic or Traffic()
        clock = {"offset": 12_345_678 * (number + 1), "ppm": 4.0 - 7 * number}
        return self.add(lambda radio: UserNode(radio, layout, cell, number, traffic, 0.1, KEY, 10_000, 0), **clock)

    def emit(self, emission):
        self._on_air = [*(other for other in self._on_air if other.start > self.now - 3 * SLOT), emission]
        self.log.append(emission if self.keeps_samples else replace(emission, stream=None))

    def replay(self, emissions, later):
        self._on_air += [replace(emission, radio=None, start=emission.start + later) for emission in emissions]

    def run(self, slots, until=lambda: False):
        """Returns whether `until` came true."""
        end = self.now + round(slots * SLOT)
        while self.windows and self.windows[0][0] <= end and not until():
            time, _, radio, length, then = heapq.heappop(self.windows)
            self.now = max(self.now, time)
            if radio.is_on:
                then(self._hear(radio, time - length, length))
        self.now = self.now if until() else end
        return until()

    def over_primaries(self):
        guard, on_channels = TIMING.guard_samples, (emission for emission in self.log if not emission.is_control)
        return [
            emission
            for emission in on_channels
            for time in (emission.start + guard, emission.start + emission.burst.length - guard)
            if self._is_busy[time // SLOT % 4096, CHANNELS.index(emission.burst.frequency)]
        ]

    def _hear(self, radio, start, length):
        heard = _NOISE[self._random.integers(len(_NOISE) - length * _FACTOR) :][: length * _FACTOR].copy()
        if length == 1:  # it only tells the time
            return heard
        for slot in range(start // SLOT, (start + length) // SLOT + 1):
            for channel in np.flatnonzero(self._is_busy[slot % 4096]):
                _add(heard, _PRIMARIES[channel], slot * SLOT - start)
        for emission in self._on_air:
            overlap = min(emission.start + emission.burst.length, start + length) - max(emission.start, start)
            if overlap > 0 and self.is_heard(emission):
                stream = emission.stream.copy()
                shift(stream, 1e-6 * (emission.ppm - radio.ppm) * BEACON / RATE / _FACTOR, 0)
                _add(heard, stream, emission.start - start)
        return heard


def _add(heard, stream, at):
    part = stream[max(-at * _FACTOR, 0) :][: max(len(heard) - max(at * _FACTOR, 0), 0)]
    heard[max(at * _FACTOR, 0) :][: len(part)] += part


def numbered(total, size=300, seed=0):
    random = np.random.default_rng(seed)
    return [number.to_bytes(4, "big") + random.bytes(size - 4) for number in range(total)]


def feed(radio, packets, peer=0):
    """Returns the list that the node draws from, to which more can be added."""
    waiting = list(packets)
    radio.node.draw_from(peer, lambda: waiting.pop(0) if waiting else None)
    return waiting


def mean(emissions, slots, gain=1.0):
    sounding = ((each.burst.power, each.burst.length - 2 * TIMING.guard_samples) for each in emissions)
    return gain * sum(power * length for power, length in sounding) / SLOT / slots
