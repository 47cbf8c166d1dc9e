"""What a simulated source and sink share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core import checks
from ...protocol.commands import RX
from ...sim.air import Air, medium_of
from ...sim.medium import Medium
from ..formats import uhd
from ..primary.reception import load_waveforms
from ..runtime.base import Block, as_pmt
from ..runtime.wiring import wiring_of


class RadioBlock(Block):
    def __init__(
        self,
        air: Air | Medium,
        radio: int,
        side: str,
        held: bool,
        frequency: float | None,
        hears: Sequence[int] | None = None,
    ) -> None:
        self._medium, self._radio = medium_of(air), checks.whole("radio", radio)
        self._medium.attach(self._radio, side, held, hears)
        if frequency is not None:
            self._medium.tune_now(self._radio, side, checks.number("frequency", frequency, 0))
        load_waveforms(self._medium.band.world, self._medium.primaries, self._medium.band.timing.sample_rate)
        if side == RX:
            super().__init__("Simulated Source", None, [np.complex64])
        else:
            super().__init__("Simulated Sink", [np.complex64])
        self._side, self._timing = side, self._medium.band.timing
        self._commands = uhd.CommandReader(self._timing, side)
        self._listen("command", self._on_command)

    def start(self) -> bool:
        if self._has_stopped and not any(block._finished for block in wiring_of(self).ours.values()):
            self._medium.reopen(self._radio)
        return super().start()

    def stop(self) -> bool:
        self._leave_air()
        return super().stop()

    def _leave_air(self) -> None:
        self._medium.end()

    def _virtual_time(self) -> Medium | None:
        return None if self._timing.realtime else self._medium

    def _on_command(self, message: Any) -> None:
        self._medium.command(self._radio, self._commands.read(as_pmt(message)))
