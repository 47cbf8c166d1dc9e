"""A USRP that plays the primaries of a scenario."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pmt

from ..blocks.runtime import uhd
from ..blocks.runtime.base import DONE, Block, Streams
from ..blocks.runtime.graph import Graph
from ..core.arrays import Samples
from ..core.timing import Timing, first_slot
from ..sim.primaries import Primaries
from .spec import RadioSpec
from .usrp import Usrps

_LEAD_SECONDS = 0.5
_LENGTH_TAG = pmt.intern("packet_len")


class _Player(Block):
    """One timed burst for each slot, silent ones too: the sink takes them at the device's pace, which paces us."""

    def __init__(self, primaries: Primaries, timing: Timing, amplitude: float, first: int, slots: int) -> None:
        super().__init__("Primaries", None, [np.complex64])
        self._primaries, self._timing, self._amplitude = primaries, timing, np.float32(amplitude)
        self._first, self._slots, self.slot = first, slots, 0
        self._rest: Samples = np.empty(0, np.complex64)
        self.set_min_output_buffer(0, 1 << 18)

    def _work(self, streams: Streams) -> int:
        if not len(self._rest):
            if self.slot == self._slots:
                return DONE
            self._rest = self._primaries.samples(self.slot) * self._amplitude
            np.clip(self._rest.view(np.float32), -1, 1, out=self._rest.view(np.float32))
            start, offset = (self._first + self.slot) * self._timing.slot_samples, self.nitems_written(0)
            self.add_item_tag(0, offset, uhd.TX_TIME, uhd.time_tag(self._timing, start))
            self.add_item_tag(0, offset, _LENGTH_TAG, pmt.from_long(len(self._rest)))
            self.slot += 1
        part, self._rest = self._rest[: streams.room], self._rest[streams.room :]
        streams.output(np.complex64, len(part))[:] = part
        return len(part)


def emulate(
    spec: RadioSpec, device: str, primaries: Primaries, level_dbfs: float, slots: int, progress: Callable[[int], None]
) -> None:
    """With a PPS, its slots are the secondaries' own."""
    assert spec.hardware is not None
    timing = Timing(sample_rate=primaries.sample_rate, slot_samples=primaries.slot_samples, tuning="lo")
    wide = replace(spec, timing=timing, frequencies=[primaries.centre])
    usrps = Usrps(wide, replace(spec.hardware, devices=[device], beacon_frequency=None), [], [0])
    if spec.hardware.sync == "pps":
        usrps.share_pps()
    primaries.busy(0)  # compile now, before the start is fixed
    first = first_slot(timing, usrps.now(0) + round(_LEAD_SECONDS * timing.sample_rate))
    graph = Graph("Primary emulator")
    player = graph.add(_Player(primaries, timing, 10 ** (level_dbfs / 20), first, slots))
    graph.connect(player, graph.add(usrps.sink(0)))
    graph.run(lambda: player.slot, progress)
    usrps.wait_until(0, (first + slots) * timing.slot_samples)
