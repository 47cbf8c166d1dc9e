"""A USRP that plays the primaries of a scenario."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pmt

from ..blocks.formats import uhd
from ..blocks.runtime.base import DONE, Block
from ..blocks.runtime.graph import Graph
from ..blocks.runtime.streams import Streams
from ..core.arrays import Samples
from ..core.notes import Note
from ..core.timing import Timing, first_slot, to_sample, to_time
from ..sim.primaries import Primaries
from ..sim.world import World
from .beacon import add_follower
from .frequency_plan import plan_front_end
from .rig import Rig
from .spec import RadioSpec, all_frequencies
from .usrp import Usrps

_LEAD_SECONDS = 0.5
_GAP_SAMPLES = 2  # after each slot's burst, so that a clock's correction cannot make the next one overlap it
_LENGTH_TAG = pmt.intern("packet_len")


class _Player(Block):
    """One timed burst for each slot, silent ones too: the sink takes them at the device's pace, which paces us.

    `network` gives the timing of the secondaries' slots, which changes when their beacon is heard.
    """

    def __init__(self, primaries: Primaries, network: Callable[[], Timing], amplitude: float, slots: int) -> None:
        super().__init__("Primaries", None, [np.complex64])
        self._primaries, self._network, self._amplitude = primaries, network, np.float32(amplitude)
        self._slots, self.slot = slots, 0
        self.free_from = 0, 0.0  # the device's time at which the last burst ends
        self._rest: Samples = np.empty(0, np.complex64)
        self.set_min_output_buffer(0, 1 << 18)

    def _work(self, streams: Streams) -> int:
        if not len(self._rest):
            if self.slot == self._slots:
                return DONE
            self._start_slot(self._network())
        part, self._rest = self._rest[: streams.room], self._rest[streams.room :]
        streams.output(np.complex64, len(part))[:] = part
        return len(part)

    def _start_slot(self, timing: Timing) -> None:
        self._rest = self._primaries.samples(self.slot)[: -_GAP_SAMPLES * timing.oversampling] * self._amplitude
        np.clip(self._rest.view(np.float32), -1, 1, out=self._rest.view(np.float32))
        start, offset = (
            first_slot(timing, to_sample(timing, *self.free_from)) * timing.slot_samples,
            self.nitems_written(0),
        )
        self.add_item_tag(0, offset, uhd.TX_TIME, uhd.time_tag(timing, start))
        self.add_item_tag(0, offset, _LENGTH_TAG, pmt.from_long(len(self._rest)))
        self.free_from = to_time(timing, start + timing.slot_samples - _GAP_SAMPLES)
        self.slot += 1


def emulate(
    spec: RadioSpec, device: str, world: World, level_dbfs: float, slots: int, progress: Callable[[int], None]
) -> tuple[Timing, list[Note]]:
    """Plays the primaries, and returns the device's timing and any notes.

    Its slots are the secondaries' own: by the PPS, or from the moment that it hears their beacon.
    """
    assert spec.hardware is not None
    hardware, rate = replace(spec.hardware, devices=[device]), spec.timing.sample_rate
    front_end = plan_front_end(all_frequencies(spec), rate, "wideband", hardware.profile)
    wide = Timing(
        sample_rate=rate, slot_samples=spec.timing.slot_samples, tuning="wideband", realtime=True, **front_end._asdict()
    )
    spec, listens = replace(spec, timing=wide, hardware=hardware), hardware.sync == "beacon"
    usrps = Usrps(spec, [0] if listens else [], [0])
    if not listens:
        usrps.share_pps()
    timing, graph = usrps.timing(0), Graph("Primary emulator")
    rig = Rig(graph, spec, usrps)
    follower = add_follower(rig, 0) if listens else None

    def network() -> Timing:
        fit = follower.fit if follower else None
        return timing if fit is None else replace(timing, offset_samples=fit.offset_samples, clock_ppm=fit.clock_ppm)

    primaries = Primaries(world, timing, spec.frequencies)
    primaries.samples(0)  # compile now, before the start is fixed
    player = graph.add(_Player(primaries, network, 10 ** (level_dbfs / 20), slots))
    graph.connect(player, graph.add(usrps.sink(0)))
    player.free_from = to_time(timing, usrps.now(0) + round(_LEAD_SECONDS * rate))

    def is_over(done: int) -> bool:
        progress(done)
        return listens and done == slots  # its receiver would keep the flowgraph running

    graph.run(lambda: player.slot, is_over)
    usrps.wait_until(0, to_sample(timing, *player.free_from))
    return timing, rig.notes()
