import html
from collections import deque
from typing import Any

import numpy as np

from ...core import checks
from ...core.arrays import Floats, Samples
from ...core.timing import Timing
from ...protocol.messages import Malformed, Measured
from ..formats import pdus
from ..runtime.base import as_pmt
from .view import COLOURS, View, moving_mean

_REACH = 1.5  # of the constellation's axes; 256-QAM's corners are at 1.15
_SHOWN_BYTES = 48
_NEEDS = "the radio that receives: a Link Receiver's feedback, or a Cell Station's status"


class ModemView(View):
    """The goodput over the last `avg_slots` slots, and the constellation of the latest burst after the equaliser.

    Messages in: `status` (a Link Receiver's `feedback`, a Cell Station's `status` or a Demodulator's `measured`), and
    `symbols` and `pdu` (from the same block). With `pdu`, it counts the packets and shows the start of the latest.
    """

    def __init__(self, *, timing: Timing, span_slots: int = 300, avg_slots: int = 50) -> None:
        self._averaged = checks.whole("avg_slots", avg_slots, 1, 1e6)
        super().__init__("Modem View", timing, span_slots)
        self._bursts: deque[tuple[int, int]] = deque()  # (slot, bytes delivered)
        self._first = self._now = -1
        self._symbols: Samples = np.empty(0, np.complex64)
        self._listen_to_status({Measured: self._on_measured}, _NEEDS)
        self._packets, self._latest_packet = 0, b""
        self._listen("pdu", self._on_pdu)
        self._listen("symbols", self._on_symbols)

    def _on_measured(self, measured: Measured) -> None:
        slot = measured.start // self._timing.slot_samples
        with self._lock:
            if self._first < 0 or slot < self._now - self._span:  # or the radio's clock was set back
                self._first = self._now = slot
                self._bursts.clear()
            self._now = max(self._now, slot)
            self._bursts.append((slot, measured.delivered or 0))
            while self._bursts[0][0] <= self._now - self._span - self._averaged:
                self._bursts.popleft()

    def _on_symbols(self, pdu: Any) -> None:
        if not pdus.holds_samples(pdu := as_pmt(pdu)):
            raise Malformed("it is not a PDU of symbols")
        self._symbols, self._has_something_to_show = np.nan_to_num(pdus.to_samples(pdu)), True

    def _on_pdu(self, pdu: Any) -> None:
        if not pdus.holds_bytes(pdu := as_pmt(pdu)):
            raise Malformed("it is not a PDU of bytes")
        self._packets, self._latest_packet = self._packets + 1, pdus.to_bytes(pdu)

    def _packet_line(self) -> str:
        packet = self._latest_packet
        start = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in packet[:_SHOWN_BYTES])
        return f"Packet {self._packets:,}, of {len(packet):,} bytes: {start}{'...' * (len(packet) > _SHOWN_BYTES)}"

    def _goodput(self) -> Floats:
        """In kbit/s, at each slot of the span."""
        with self._lock:
            bursts, now, first = list(self._bursts), self._now, self._first
        delivered = np.zeros(self._span + self._averaged)
        for slot, count in bursts:
            if slot > now - len(delivered):
                delivered[slot - now - 1] += count
        slots_a_second = self._timing.sample_rate / self._timing.slot_samples
        return moving_mean(delivered, self._averaged, now - first + 1) * 8 * slots_a_second / 1e3

    def _build(self, graphs: Any) -> None:
        self._rate = self._plot(0, "kbit/s", "Goodput")
        self._curve = self._rate.plot(pen=graphs.mkPen(COLOURS[0], width=2))
        plane = self._plot(0, "Q", "Constellation", column=1)
        plane.setLabel("bottom", "I")
        plane.setAspectLocked()
        plane.setXRange(-_REACH, _REACH, padding=0)
        self._show_range(plane, -_REACH, _REACH)
        self._dots = graphs.ScatterPlotItem(size=3, pen=None, brush=COLOURS[0])
        plane.addItem(self._dots)
        self._caption = self._widget.addLabel("", row=1, col=0, colspan=2, justify="left", color="k", size="10pt")
        self._widget.ci.layout.setColumnStretchFactor(0, 2)
        self._widget.ci.layout.setColumnStretchFactor(1, 1)
        self._widget.setMinimumSize(640, 230)

    def _draw(self) -> None:
        goodput, symbols = self._goodput(), self._symbols
        if np.isfinite(goodput).any():
            self._curve.setData(np.arange(-self._span, 0) + 1, goodput, connect="finite", antialias=True)
        self._show_range(self._rate, 0, 1.2 * max(np.nan_to_num(goodput).max(), 1e-3))
        self._dots.setData(symbols.real, symbols.imag)
        if self._packets:
            self._caption.setText(html.escape(self._packet_line()))
