"""The base of the Qt views. Qt is loaded only when a widget is asked for."""

import math
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core import checks
from ...core.arrays import Floats
from ...core.notes import Code
from ...core.timing import Timing
from ...protocol.messages import Burst, BurstOutcome, Clock, Latency, Measured, Receipt, Sensed
from ...protocol.uplink_messages import Ack, Delivered, Grant, Heard, Report, Sound, Wait
from ..runtime.base import Block, Handler

COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"  # told apart by the colour-blind too
_REDRAW_MS = 100
_PATIENCE = 500  # messages for other views, before an empty one says what it needs
_STATUS = (
    Sensed,
    Clock,
    Burst,
    Measured,
    Receipt,
    BurstOutcome,
    Report,
    Sound,
    Wait,
    Grant,
    Ack,
    Heard,
    Delivered,
    Latency,
)


def moving_mean(amounts: Floats, averaged: int, slots_seen: int) -> Floats:
    """Over `averaged` slots, at each slot but the first `averaged`. It is NaN until a tenth of them have been seen."""
    sums = np.cumsum(amounts)
    seen = np.minimum(slots_seen - np.arange(len(amounts) - averaged)[::-1], averaged)
    return np.where(seen > averaged // 10, (sums[averaged:] - sums[:-averaged]) / np.maximum(seen, 1), np.nan)


class View(Block):
    """Messages are stored in the block's thread, and drawn in Qt's. The time axis ends at the latest slot seen."""

    _IDLE_STATUS: tuple[type, ...] = ()  # what the right radio sends while it has nothing for this view

    def __init__(self, name: str, timing: Timing, span_slots: int) -> None:
        self._timing = checks.instance("timing", timing, Timing)
        self._span = checks.whole("span_slots", span_slots, 10, 1e6)
        super().__init__(name)
        self._lock = threading.Lock()
        self._widget: Any = None
        self._has_something_to_show, self._unusable, self._advice = False, 0, ""

    def widget(self) -> Any:
        """The PyQt5 widget, to add to a layout. Call it in Qt's thread."""
        if self._widget is None:
            from PyQt5 import QtCore, QtWidgets  # first, or pyqtgraph may pick another binding than GNU Radio's

            # isort: split
            import pyqtgraph

            self._widget = pyqtgraph.GraphicsLayoutWidget()
            self._widget.setBackground("w")
            self._widget.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
            self._build(pyqtgraph)
            self._notice = QtWidgets.QLabel(self._widget, alignment=QtCore.Qt.AlignCenter, wordWrap=True, visible=False)
            self._notice.setStyleSheet(f"color: {COLOURS[1]}; font-weight: bold")
            self._timer = QtCore.QTimer(self._widget)
            self._timer.timeout.connect(self._redraw)
            self._timer.start(_REDRAW_MS)
        return self._widget

    def _listen_to_status(self, handlers: Mapping[type, Handler], needs: str) -> None:
        """A node's `status` carries all that it knows, and each view takes its own part. `needs` says whose."""

        def take(message: Any) -> None:
            if type(message) in handlers:
                self._has_something_to_show = True
                handlers[type(message)](message)
            elif not isinstance(message, self._IDLE_STATUS):
                self._count_unusable(needs)

        self._listen("status", take, *_STATUS)

    def _count_unusable(self, needs: str) -> None:
        self._unusable += 1
        if self._unusable == _PATIENCE and not self._has_something_to_show:
            self._advice = f"The {self._title} has had nothing to show. It needs {needs}."
            self._warn(Code.VIEW_EMPTY.note(self._advice))

    def _redraw(self) -> None:
        self._draw()
        self._notice.setText(self._advice)
        self._notice.setGeometry(self._widget.rect().adjusted(70, 0, -10, 0))
        self._notice.setVisible(bool(self._advice) and not self._has_something_to_show)

    def _plot(self, row: int, label: str, title: str | None = None, column: int = 0) -> Any:
        plot = self._widget.addPlot(row=row, col=column, enableMenu=False)
        if title:
            plot.setTitle(title, color="k", size="10pt")
        plot.setLabel("left", label)
        plot.setLabel("bottom", "slots before now")
        for side in ("left", "bottom"):
            plot.getAxis(side).setTextPen("k")
            plot.getAxis(side).enableAutoSIPrefix(False)
        plot.getAxis("left").setWidth(60)
        plot.setXRange(-self._span, 0, padding=0)
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        return plot

    @staticmethod
    def _show_range(plot: Any, least: float, most: float) -> None:
        """With a few round ticks, where pyqtgraph would label only one on a short axis."""
        decade = 10 ** math.floor(math.log10((most - least) / 2.5))
        step = max(size * decade for size in (1, 2, 5) if size * decade <= (most - least) / 2.5 or size == 1)
        plot.getAxis("left").setTickSpacing(levels=[(step, 0)])
        plot.setYRange(least, most, padding=0.06)

    def _build(self, graphs: Any) -> None:
        raise NotImplementedError

    def _draw(self) -> None:
        raise NotImplementedError
