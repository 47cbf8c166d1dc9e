"""A USRP that plays the primaries of a scenario."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pmt

from ..blocks.formats import uhd
from ..blocks.primary.reception import load_waveforms
from ..blocks.runtime.base import DONE, Block
from ..blocks.runtime.graph import Graph
from ..blocks.runtime.streams import Streams
from ..core.arrays import Floats, Samples
from ..core.notes import Note
from ..core.timing import Timing, first_slot, to_sample, to_time
from ..primaries import Primary
from ..sim.primaries import Primaries
from ..sim.world import World
from .beacon import BeaconFollower, add_follower
from .frequency_plan import plan_front_end
from .packet_counter import PacketCounters
from .rig import Rig
from .spec import RadioSpec, all_frequencies
from .usrp import Usrps

_LEAD_SECONDS = 0.5
_KEPT_PACES = 4
_GAP_SAMPLES = 2  # after each slot's burst, so that a clock's correction cannot make the next one overlap it
_LONGEST_BURST = 1 << 62
_DRAIN_SECONDS = 1.0  # for the last packets to get through the second device and the receivers
_LENGTH_TAG = pmt.intern("packet_len")


class _Player(Block):
    """One timed burst for each slot, silent ones too: the sink takes them at the device's pace, which paces us.

    With a `follower`, the slots are the master's, at whatever pace that keeps. Otherwise they are those of `timing`.
    Real packets cross the slots' edges, so if it `is_unbroken`, all the slots make one burst.
    """

    def __init__(
        self,
        make_primaries: Callable[[int], Primaries],
        timing: Timing,
        follower: BeaconFollower | None,
        amplitude: float,
        slots: int,
        is_unbroken: bool,
    ) -> None:
        super().__init__("Primaries", None, [np.complex64])
        self._primaries = lru_cache(maxsize=_KEPT_PACES)(make_primaries)  # for a slot of that many samples
        self._primaries(timing.slot_samples).samples(0)  # compile now, before the start is fixed
        self._timing, self._follower, self._amplitude = timing, follower, np.float32(amplitude)
        self.slots, self.slot, self._is_unbroken = slots, 0, is_unbroken
        self._gap = 0 if is_unbroken else _GAP_SAMPLES
        self._next_start = 0
        self.free_from = 0, 0.0  # the device's time at which the last burst ends
        self._rest: Samples = np.empty(0, np.complex64)
        self.set_min_output_buffer(0, 1 << 18)

    def _work(self, streams: Streams) -> int:
        if not len(self._rest):
            if self.slot >= self.slots:
                return DONE
            self._start_slot()
        part, self._rest = self._rest[: streams.room], self._rest[streams.room :]
        streams.output(np.complex64, len(part))[:] = part
        return len(part)

    def _next_slot(self) -> tuple[Timing, int, int]:
        """Returns the network's timing, and the start and the length of the next slot in it."""
        timing, follower = self._timing, self._follower
        if follower is None or (fit := follower.fit) is None:
            length = timing.slot_samples
            return timing, first_slot(timing, to_sample(timing, *self.free_from)) * length, length
        timing = replace(timing, offset_samples=fit.offset_samples, clock_ppm=fit.clock_ppm)
        return timing, *follower.slot_from(to_sample(timing, *self.free_from))

    def _start_slot(self) -> None:
        timing, start, length = self._next_slot()
        start = self._next_start if self._is_unbroken and self.slot else start
        samples = self._primaries(length).samples(self.slot)
        self._rest = samples[: len(samples) - self._gap * timing.oversampling] * self._amplitude
        np.clip(self._rest.view(np.float32), -1, 1, out=self._rest.view(np.float32))
        if not (self._is_unbroken and self.slot):
            offset, items = self.nitems_written(0), len(self._rest) * (self.slots if self._is_unbroken else 1)
            self.add_item_tag(0, offset, uhd.TX_TIME, uhd.time_tag(timing, start))
            self.add_item_tag(0, offset, _LENGTH_TAG, pmt.from_long(min(items, _LONGEST_BURST)))
        self.free_from, self._next_start = to_time(timing, start + length - self._gap), start + length
        self.slot += 1


class Played(NamedTuple):
    timing: Timing  # the device's
    slots: int
    counts: Floats | None  # as in `metrics/primary_loss.py`, with a second device
    notes: list[Note]


def emulate(
    spec: RadioSpec,
    devices: Sequence[str],
    world: World,
    primaries: Sequence[Primary],
    level_dbfs: float,
    slots: int,
    progress: Callable[[int], bool | None],
) -> Played:
    """Plays the world's primaries on the first device. A second one receives those that are links of their own.

    Modelled primaries keep to the secondaries' slots: by the PPS, and from the moment that it hears a beacon, as that
    says. It ends after so many `slots`, or once `progress` returns True.
    """
    assert spec.hardware is not None
    load_waveforms(world, primaries, spec.timing.sample_rate)
    # What the scenario says of its own devices does not hold for these.
    own: dict[str, Any] = {"devices": devices, "tuning_proof": None, "tx_full_scale": None, "rx_full_scale": None}
    hardware, rate = replace(spec.hardware, **own), spec.timing.sample_rate
    front_end = plan_front_end(all_frequencies(spec), rate, "wideband", hardware.profile)
    wide = Timing(
        sample_rate=rate, slot_samples=spec.timing.slot_samples, tuning="wideband", realtime=True, **front_end._asdict()
    )
    wide = replace(wide, guard_samples=spec.timing.guard_samples)
    spec, listens = (
        replace(spec, timing=wide, hardware=hardware),
        hardware.beacon_frequency is not None and not primaries,
    )
    usrps = Usrps(spec, [0] if listens else range(1, len(devices)), [0])
    if hardware.sync == "pps":
        usrps.share_pps()
    timing, graph = usrps.timing(0), Graph("Primary emulator")
    rig = Rig(graph, spec, usrps)
    follower = add_follower(rig, 0) if listens else None

    def make_primaries(slot_samples: int) -> Primaries:
        return Primaries(world, replace(timing, slot_samples=slot_samples), spec.frequencies)

    player = graph.add(_Player(make_primaries, timing, follower, 10 ** (level_dbfs / 20), slots, bool(primaries)))
    counters = PacketCounters(graph, usrps, world, primaries, spec.frequencies) if len(devices) > 1 else None
    graph.connect(player, graph.add(usrps.sink(0)))
    player.free_from = to_time(timing, usrps.now(0) + round(_LEAD_SECONDS * rate))

    def is_over(done: int) -> bool:
        """A receiver would keep the flowgraph running after the last slot."""
        if progress(done):
            player.slots = 0
        if done < player.slots or not (listens or counters):
            return False
        return listens or usrps.now(0) > to_sample(timing, *player.free_from) + _DRAIN_SECONDS * rate

    graph.run(lambda: player.slot, is_over)
    usrps.wait_until(0, to_sample(timing, *player.free_from))
    counts = None if counters is None else counters.counts(player.slot * timing.slot_samples)
    return Played(timing, player.slot, counts, rig.notes() + ([] if counters is None else counters.notes()))
