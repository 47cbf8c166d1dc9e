import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core import checks
from ...core.arrays import Floats
from ...core.timing import Timing
from ...protocol.commands import RX
from ...protocol.messages import Burst, Clock, Sensed
from ...protocol.uplink_messages import Grant
from ..formats import uhd
from ..runtime.base import as_pmt
from .view import COLOURS, View

_LEVELS_DB = -2.0, 12.0


class BandView(View):
    """A waterfall of the energy that was sensed on each channel, with the bursts that were sent, and their power.

    Message in: `status`, from a Link Sender, or from a Cell Station, whose grants it then shows. From single blocks it
    takes `sensed` (from a Channel Sensor), `sent` (from every Power Control) and, where windows name no frequency,
    `command` (the sensing radio's retunes). It shows only what the nodes know, so it works on hardware too.
    """

    def __init__(self, *, timing: Timing, frequencies: Sequence[float], span_slots: int = 100) -> None:
        self._frequencies = np.array(checks.numbers("frequencies", frequencies, 0))
        super().__init__("Band View", timing, span_slots)
        most = 2 * self._span * (len(self._frequencies) + 1)
        self._tunes: deque[tuple[int, int]] = deque(maxlen=most)  # (sample, channel)
        self._readings: deque[tuple[int, int | None, float]] = deque(maxlen=most)  # (sample, channel, dB)
        self._bursts: deque[tuple[int, int, float]] = deque(maxlen=most)  # (slot, channel, power)
        self._commands = uhd.CommandReader(timing, RX)
        self._listen("command", self._on_command)
        self._listen("sensed", self._on_sensed, Sensed, Clock)
        self._listen("sent", self._on_sent, Burst)
        self._listen_to_status(
            {Sensed: self._on_sensed, Burst: self._on_sent, Grant: self._on_grant},
            "the status of a radio that senses or sends",
        )

    def _channel(self, frequency: float) -> int:
        return int(np.abs(self._frequencies - frequency).argmin())

    def _on_command(self, message: Any) -> None:
        command = self._commands.read(as_pmt(message))
        if command.side == RX and command.frequency is not None and command.time is not None:
            with self._lock:
                self._tunes.append((command.time, self._channel(command.frequency)))

    def _on_sensed(self, message: Sensed | Clock) -> None:
        if isinstance(message, Sensed) and 0 < message.statistic < math.inf:
            with self._lock:
                channel = None if message.frequency is None else self._channel(message.frequency)
                self._readings.append((message.start, channel, 10 * math.log10(message.statistic)))

    def _on_sent(self, burst: Burst) -> None:
        slot, offset = divmod(burst.start, self._timing.slot_samples)
        ends_early = offset + burst.length < self._timing.slot_samples - self._timing.turnaround_samples
        is_probe = ends_early if burst.probe is None else burst.probe
        if burst.power and burst.frequency is not None and not is_probe:
            with self._lock:
                self._bursts.append((slot, self._channel(burst.frequency), burst.power))

    def _on_grant(self, grant: Grant) -> None:
        if grant.power and grant.frequency is not None:
            with self._lock:
                self._bursts.append((grant.slot, self._channel(grant.frequency), grant.power))

    def _picture(self) -> tuple[Floats, Floats]:
        """dB by [slot, channel], NaN where nothing was sensed, and a row (slot - now, channel, power) per burst."""
        with self._lock:
            tunes, readings, bursts = sorted(self._tunes), list(self._readings), list(self._bursts)
        levels = np.full((self._span, len(self._frequencies)), np.nan)
        length = self._timing.slot_samples
        now = max(readings[-1][0] // length if readings else 0, bursts[-1][0] if bursts else 0) + 1
        # A window that names no channel is placed by its time, as the ports have no common order.
        tuned = np.searchsorted([at for at, _ in tunes], [start for start, *_ in readings], side="right") - 1
        for (start, channel, level), index in zip(readings, tuned.tolist(), strict=True):
            if (channel is not None or index >= 0) and -self._span <= start // length - now < 0:
                levels[start // length - now, tunes[index][1] if channel is None else channel] = level
        shown = [(slot - now, channel, power) for slot, channel, power in bursts if -self._span <= slot - now < 0]
        return levels, np.array(shown, float).reshape(-1, 3)

    def _build(self, graphs: Any) -> None:
        count = len(self._frequencies)
        band = self._plot(0, "channel (MHz)", "Sensed energy, and the chosen channel (dots)")
        band.hideAxis("bottom")
        band.getViewBox().setBackgroundColor("#ececec")
        band.setYRange(-0.5, count - 0.5, padding=0)
        ticks = [(channel, f"{hertz / 1e6:g}") for channel, hertz in enumerate(self._frequencies)]
        band.getAxis("left").setTicks([ticks[:: 1 + count // 16]])
        self._image = graphs.ImageItem(self._picture()[0], levels=_LEVELS_DB)
        self._image.setRect(graphs.QtCore.QRectF(-self._span, -0.5, self._span, count))
        self._dots = graphs.ScatterPlotItem(size=7, pen="k", brush="w")
        band.addItem(self._image)
        band.addItem(self._dots)
        scale = graphs.ColorBarItem(
            values=_LEVELS_DB,
            colorMap=graphs.colormap.get("viridis"),
            width=12,
            interactive=False,
            label="dB over the noise",
        )
        scale.setImageItem(self._image)
        for side in ("left", "right"):
            scale.getAxis(side).setTextPen("k")
        self._widget.addItem(scale, row=0, col=1)
        self._power = self._plot(1, "power / noise")
        self._bars = graphs.BarGraphItem(x=[0], height=[0], width=0.8, brush=COLOURS[0], pen=graphs.mkPen(None))
        self._power.addItem(self._bars)
        self._widget.ci.layout.setRowStretchFactor(0, 3)
        self._widget.ci.layout.setRowStretchFactor(1, 2)
        self._widget.setMinimumSize(480, 340)

    def _draw(self) -> None:
        levels, bursts = self._picture()
        self._image.setImage(levels, autoLevels=False)
        self._dots.setData(bursts[:, 0] + 0.5, bursts[:, 1])
        if len(bursts):
            self._bars.setOpts(x=bursts[:, 0] + 0.5, height=bursts[:, 2])
            self._show_range(self._power, 0, 1.1 * bursts[:, 2].max())
        self._bars.setVisible(len(bursts) > 0)
