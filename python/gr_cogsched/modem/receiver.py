"""One burst of samples to bytes."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Samples
from ..core.resampling import shift
from . import echoes
from .acquisition import acquire, normalised, search_range
from .burst import HEADER_BYTES, Header, framing
from .layout import CRC_BYTES, LEAD, MCS_TABLE, SAMPLES_PER_SYMBOL, capacity, checked_length, layout
from .old_coding import decode
from .old_mapping import to_soft
from .pulse import MATCHED_FILTER, SYMBOL_REACH, shape_inner
from .sync import known_symbols, read_symbols, synchronise

_SHOWN_SYMBOLS = 1000
_UNSPOILT_SYMBOLS = 2  # before the first unknown one, whose pulse reaches back into them
_TAIL_SHARE, _FEWEST_TAIL_PILOTS = 8, 6  # a burst's tail is its last eighth
_CUT_OFF = 0.25  # a tail with less than this share of the preamble's power has gone missing


class Reception(NamedTuple):
    """`user` and `mcs` are None if the header failed, and `payload` if either it or the header did."""

    snr: float  # measured inside the burst, after the equaliser: interference and distortion count as noise
    user: int | None = None
    payload: bytes | None = None
    mcs: int | None = None
    delay: float = 0.0  # samples after the nominal start
    offset: float = 0.0  # of the carrier, in cycles a sample
    symbols: Samples | None = None  # some of the payload's, after the equaliser, if the header was decoded
    is_cut_off: bool = False  # it began and did not end, as when the transmitter's buffer ran empty


class Capture:
    """A burst that has been found in its window. `equalise` replaces the matched filter where it finds echoes."""

    def __init__(self, samples: Samples, length: int, near: float | None) -> None:
        """`samples` have unit power, and are changed."""
        self._samples, self._length, self._plan = samples, length, layout(length)
        self._known, self._guard = known_symbols(len(self._plan.known)), max(len(samples) - length, 0) // 2
        preamble = self._known[: self._plan.preamble]
        start, self._coarse_offset = acquire(samples, preamble, self._guard, LEAD, *search_range(near))
        shift(samples, -self._coarse_offset, 0)
        self._removed = 2 * math.pi * SAMPLES_PER_SYMBOL * self._coarse_offset
        self._bank = MATCHED_FILTER
        self._lock = synchronise(samples, self._bank, self._known, self._plan.known, float(start), self._removed)
        self._first_ray = self._lock.start

    def symbols(self, count: int) -> Samples:
        return read_symbols(self._samples, self._bank, self._plan.known, self._lock, self._removed, count)

    def header(self) -> Header | None:
        symbols = self.symbols(int(self._plan.header[-1]) + 1)[self._plan.header]
        header = Header.parse(decode(to_soft(symbols, 1), 1, HEADER_BYTES))
        return header if header and header.size <= capacity(header.mcs, self._length) else None

    def payload_symbols(self) -> Samples:
        return self.symbols(self._plan.symbols)[self._plan.payload]

    @staticmethod
    def payload(header: Header, symbols: Samples) -> bytes | None:
        _, bits, data_bits = MCS_TABLE[header.mcs]
        data = decode(to_soft(symbols, bits), data_bits, header.size + CRC_BYTES)
        return data[: header.size] if data[header.size :] == header.payload_crc(data[: header.size]) else None

    def equalise(self, header: Header | None) -> bool:
        """Trains on the preamble, and on the header too once that is known. Returns whether it found echoes."""
        count = int(self._plan.payload[0]) if header else self._plan.preamble
        lead = SYMBOL_REACH + echoes.LATEST // SAMPLES_PER_SYMBOL + 1
        sent = shape_inner(np.pad(framing(self._length, header)[:count], (lead, SYMBOL_REACH - _UNSPOILT_SYMBOLS)))
        sent, start = sent[SAMPLES_PER_SYMBOL * (lead - SYMBOL_REACH) - echoes.LATEST :], round(self._first_ray)
        received = self._samples[max(start, 0) :][: len(sent) - echoes.TAPS + 1].copy()
        if start < 0 or len(received) < len(sent) - echoes.TAPS + 1 or not received.any():
            return False
        shift(received, -self._lock.turn / (2 * math.pi * SAMPLES_PER_SYMBOL), 0)
        fit = echoes.fit_training(received, sent)
        if fit.has_echoes:
            self._bank, self._first_ray = echoes.equaliser(fit), start + fit.ray_delay
            self._lock = synchronise(
                self._samples, self._bank, self._known, self._plan.known, float(start), self._removed
            )
        return fit.has_echoes

    def measured(self) -> Reception:
        lock = self._lock
        snr = lock.energy / lock.noise * self._plan.symbols / self._length if lock.noise else 0.0
        offset = self._coarse_offset + lock.turn / (2 * math.pi * SAMPLES_PER_SYMBOL)
        delay = self._first_ray - self._guard - LEAD
        return Reception(min(snr, 1e300), delay=delay, offset=offset, is_cut_off=self._is_cut_off())

    def _is_cut_off(self) -> bool:
        gains, preamble = self._lock.gains, self._plan.preamble
        tail = gains[-max((len(gains) - preamble) // _TAIL_SHARE, _FEWEST_TAIL_PILOTS) :]
        return bool(np.vdot(tail, tail).real / len(tail) < _CUT_OFF * abs(gains[0]) ** 2)


def demodulate(window: Samples, length: int, near: float | None = None) -> Reception:
    """Receives a burst from its nominal `length` samples and an equal guard on each side. Any samples are safe.

    Giving `near`, the carrier's offset in earlier bursts, shortens the search for it.
    """
    length = checked_length(length)
    samples, power = normalised(as_samples(window))
    if not power > 0:
        return Reception(0.0)
    capture = Capture(samples, length, near)
    header = capture.header()
    if header is None and capture.equalise(None):
        header = capture.header()
    if header is None:
        return capture.measured()
    capture.equalise(header)
    symbols = capture.payload_symbols()
    shown = symbols[:: -(-len(symbols) // _SHOWN_SYMBOLS)]
    payload = capture.payload(header, symbols)
    return capture.measured()._replace(user=header.user, mcs=header.mcs, payload=payload, symbols=shown)


def as_samples(window: Samples) -> Samples:
    """Of the one type that the kernels are compiled for."""
    if window.dtype == np.complex64 and window.flags.c_contiguous and window.flags.writeable:
        return window
    with np.errstate(over="ignore"):
        return np.array(window, np.complex64)
