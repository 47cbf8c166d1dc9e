from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ...core import checks
from ...core.timing import stream_rate
from ...protocol.commands import RX
from ...sim.air import Air, medium_of
from ...sim.medium import Medium
from ..runtime import uhd
from ..runtime.base import DONE, Block, Streams, as_pmt


class SimSource(Block):
    """The receiver of simulated radio number `radio`, with the `command` port and the tags of a USRP source.

    It hears the transmitting radios in `hears`: by default none if it can transmit itself, and otherwise all. While
    `held`, its time advances only as far as a controller's commands release it. Set `held` to False where no
    controller is connected. When any source or sink of an Air finishes, they all do.
    """

    def __init__(
        self, *, air: Air | Medium, radio: int = 0, hears: Sequence[int] | None = None, held: bool = True
    ) -> None:
        self._medium, self._radio = medium_of(air), checks.whole("radio", radio)
        heard = None if hears is None else [checks.whole("hears", other) for other in hears]
        self._medium.attach(self._radio, RX, bool(held), heard)
        super().__init__("Simulated Source", None, [np.complex64])
        self._timing = self._medium.band.timing
        self._commands = uhd.CommandReader(self._timing, RX)
        self._rest = False
        self._expected = -1  # the time of the next sample, unless some are lost
        if self._timing.realtime:
            self.set_blkd_input_timer_value(1)  # ms
        self.set_min_output_buffer(0, max(4 * self._timing.slot_samples * self._timing.oversampling, 1 << 15))
        self.set_output_multiple(self._timing.oversampling)
        self._listen("command", self._on_command)
        self._allow_waking()

    def stop(self) -> bool:
        self._medium.end()
        return super().stop()

    def _on_command(self, message: Any) -> None:
        self._medium.command(self._radio, self._commands.read(as_pmt(message)))

    def _work(self, streams: Streams) -> int:
        if self._rest:  # until the timer, or the next call would find a few new samples, and so on for ever
            self._rest = False
            return 0
        ended, factor = self._medium.ended, self._timing.oversampling
        count = int(min(self._medium.available(self._radio, self._wake), streams.room // factor))
        if count <= 0:
            return DONE if ended else 0
        now = self._medium.position(self._radio)
        if self._commands.wants_tags or now != self._expected:
            self._commands.wants_tags = False
            self._tag(now)
        self._expected = now + count
        self._rest = self._timing.realtime and count < streams.room // factor
        self._medium.receive(self._radio, streams.output(np.complex64, count * factor))
        return count * factor

    def _tag(self, now: int) -> None:
        offset = self.nitems_written(0)
        self.add_item_tag(0, offset, uhd.RX_TIME, uhd.time_tag(self._timing, now))
        self.add_item_tag(0, offset, uhd.RX_RATE, pmt.from_double(stream_rate(self._timing)))
        self.add_item_tag(0, offset, uhd.RX_FREQ, pmt.from_double(self._medium.frequency(self._radio)))
