"""The event loop that runs stand-alone nodes in virtual time.

It is one thread, and time moves only from one event to the next. So a run depends on nothing but its seed.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

from ...core.arrays import Samples
from ...standalone.layout import Network
from ..band import UNFADED, Band
from ..impairments import Impairments, is_late, overflow_in
from ..world import World, with_master_and_beacon
from .bursts import Harm, Oscillator, SentBurst, harm_of
from .radio import VirtualRadio
from .reception import Path, Receivers, longest_delay

_KEPT_WINDOWS = 3  # bursts are kept for this many times the longest window, or the slot if that is longer


class NodeAir:
    """The air, the control wire and the time that the radios of one link or cell share.

    Followers have the radios from 0, each with its own link of `world`, and the master has the next. A path has the
    same gain in both directions. Followers do not hear each other. The primaries keep to the network's first pace.

    All of `impairments` apply but `tune_queue`, as these radios never retune. Its offsets of clock and carrier come
    in through each radio's oscillator: see `follower_oscillator`.
    """

    def __init__(
        self, world: World, network: Network, impairments: Impairments | None = None, noise_dbfs: float = 0.0
    ) -> None:
        self.network, self.master = network, len(world.link_gain)
        self.impairments = impairments or Impairments()
        self.now = 0.0  # true time
        self.radios: list[VirtualRadio] = []
        self.on_burst: Callable[[SentBurst], None] = lambda _: None  # told of every burst, even one that is dropped
        self.on_air: Callable[[SentBurst], None] = lambda _: None  # told of every burst that goes out
        self.wire_samples = 0  # how long a message takes on the control wire
        self.job_samples = 0  # how long a job takes that a node runs aside
        beacons = [] if network.beacon_frequency is None else [network.beacon_frequency]
        self.world = with_master_and_beacon(world, has_beacon=bool(beacons))
        channel_timing = replace(network.timing, tuning="digital", centre_frequency=None, oversampling=1)
        self.band = Band(self.world, channel_timing, [*network.frequencies, *beacons], origin=0)
        self._noise_dbfs, self._longest_delay = noise_dbfs, longest_delay(self.impairments, network.timing)
        self._on_air: list[SentBurst] = []
        self._longest_window = network.timing.slot_samples

    @cached_property
    def _receivers(self) -> Receivers:
        return Receivers(self.band, self.network.timing, self.impairments, self._noise_dbfs)

    def run_until(self, time: float, is_done: Callable[[], bool] = lambda: False) -> None:
        """Runs every event up to this true time, or until `is_done`."""
        while not is_done():
            radio = min(self.radios, key=lambda radio: radio.next_due, default=None)
            if radio is None or radio.next_due > time:
                self.now = max(self.now, time)
                return
            self.now = max(self.now, radio.next_due)
            radio.run_next()

    def harm_of(self, sent: SentBurst) -> Harm:
        start = round(sent.start) + sent.guard
        return harm_of(self.band, self.network, sent.sender, sent.frequency, start, sent.sounding)

    def overflows(self, slots: int) -> int:
        """Counts the receivers' overflows in the first `slots` slots."""
        radios = self.radios if self.impairments.overflow_rate else []
        return sum(bool(self._lost_in(radio.number, slot)) for radio in radios for slot in range(slots))

    # What the radios ask of it.

    def drops_as_late(self, radio: int, start: float) -> bool:
        """Whether `impairments.late_rate` takes this burst."""
        return is_late(self.impairments, self.world.seed, radio, round(start))

    def emit(self, sent: SentBurst) -> None:
        self.on_burst(sent)
        if sent.power > 0:
            self.on_air(sent)
            self.carry(sent)

    def carry(self, sent: SentBurst) -> None:
        """Puts a burst on the air, and forgets those that no window can reach any more."""
        lateness = max((radio.lateness for radio in self.radios), default=0)
        oldest = self.now - lateness - _KEPT_WINDOWS * self._longest_window
        self._on_air = [*(other for other in self._on_air if other.end > oldest), sent]

    def carry_by_wire(self, sender: int, body: bytes) -> None:
        for radio in self.radios:
            if (radio.number == self.master) != (sender == self.master):
                radio.take_from_wire(body, self.wire_samples)

    def expect_window(self, length: int) -> None:
        self._longest_window = max(self._longest_window, length)

    def stream(self, radio: VirtualRadio, start: int, length: int) -> Samples | None:
        """Returns a window of a radio's stream, by its own clock. None if an overflow lost any of it."""
        first = math.floor(radio.oscillator.true_time(start))
        if self.impairments.overflow_rate and self._has_gap(radio.number, first, first + length):
            return None
        return self.whole_stream(radio, start, length)

    def whole_stream(self, radio: VirtualRadio, start: int, length: int) -> Samples:
        first = radio.oscillator.true_time(start)
        paths = self.paths_to(radio.number, first - self._longest_delay, first + length + self._longest_delay)
        return self._receivers.stream(radio.number, radio.oscillator, start, length, paths)

    def paths_to(self, receiver: int, start: float, end: float) -> Iterator[Path]:
        """Yields the bursts that this radio can hear, of those that are being sent between two true times."""
        for sent in [sent for sent in self._on_air if sent.start < end and start < sent.end]:
            if (sent.sender == self.master) != (receiver == self.master):
                yield Path(sent, min(sent.sender, receiver))
            elif sent.sender == receiver and self.impairments.leakage_db is not None:
                yield Path(sent, UNFADED)

    def _lost_in(self, radio: int, slot: int) -> range:
        return overflow_in(self.impairments, self.network.timing, self.world.seed, radio, slot)

    def _has_gap(self, radio: int, start: int, end: int) -> bool:
        length = self.network.timing.slot_samples
        for slot, first, stop in self.band.slots(start, end):
            lost = self._lost_in(radio, slot)
            if max(lost.start, first - slot * length) < min(lost.stop, stop - slot * length):
                return True
        return False


def follower_oscillator(impairments: Impairments, follower: int, offset: int) -> Oscillator:
    """Returns the oscillator of a follower whose master's is true. Odd-numbered ones are off the other way."""
    sign, both = 1 - 2 * (follower % 2), impairments.oscillator_ppm
    return Oscillator(offset, sign * (impairments.clock_ppm + both), sign * both, sign * impairments.frequency_offset)
