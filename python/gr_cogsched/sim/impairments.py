"""What real radios do to a signal."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ..core import checks, draws
from ..core.arrays import Floats, Samples
from ..core.compilation import kernel
from ..core.timing import Timing

_TAPS, _PHASES = 12, 256


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """Even-numbered transmitters have these two offsets, and odd-numbered ones the opposite.

    `frequency_offset` is in Hz. A clock that is `clock_ppm` off is set right once a second, as by a PPS. Bursts are
    `delay_samples` late. Each receiver has DC at `dc_dbfs`, clips I and Q at `clip_dbfs`, and loses
    `overflow_samples` in a slot with probability `overflow_rate`. A burst is dropped as late at `late_rate`.
    """

    frequency_offset: float = 0.0
    clock_ppm: float = 0.0
    delay_samples: float = 0.0
    dc_dbfs: float | None = None
    clip_dbfs: float | None = None
    overflow_rate: float = 0.0
    overflow_samples: int = 500
    late_rate: float = 0.0

    def __post_init__(self) -> None:
        checks.number("frequency_offset", self.frequency_offset, -1e9, 1e9)
        checks.number("clock_ppm", self.clock_ppm, -1000, 1000)
        checks.number("delay_samples", self.delay_samples, 0, 1e6)
        for name in ("dc_dbfs", "clip_dbfs"):
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), -300, 0)
        checks.number("overflow_rate", self.overflow_rate, 0, 1)
        checks.number("late_rate", self.late_rate, 0, 1)
        checks.whole("overflow_samples", self.overflow_samples, 1, 1 << 22)


def moves_bursts(impairments: Impairments) -> bool:
    return bool(impairments.frequency_offset or impairments.clock_ppm or impairments.delay_samples)


def largest_shift(impairments: Impairments, timing: Timing) -> float:
    return impairments.delay_samples + abs(impairments.clock_ppm) * 1e-6 * timing.sample_rate


def as_heard(impairments: Impairments, timing: Timing, link: int, elapsed: int, samples: Samples) -> Samples:
    """A burst that starts `elapsed` samples into the run. What is shifted out of its span is lost."""
    if not moves_bursts(impairments):
        return samples
    sign, heard = 1 - 2 * (link % 2), np.empty_like(samples)
    stretch = sign * impairments.clock_ppm * 1e-6
    delay = impairments.delay_samples + stretch * (elapsed % timing.sample_rate)
    _resample(samples, heard, _INTERPOLATORS, delay, stretch, sign * impairments.frequency_offset / timing.sample_rate)
    return heard


def spoil(impairments: Impairments, received: Samples) -> None:
    if impairments.dc_dbfs is not None:
        received += np.complex64(cmath.rect(10 ** (impairments.dc_dbfs / 20), 1.0))
    if impairments.clip_dbfs is not None:
        parts, most = received.view(np.float32), 10 ** (impairments.clip_dbfs / 20)
        np.clip(parts, -most, most, out=parts)


def is_late(impairments: Impairments, seed: int, radio: int, elapsed: int) -> bool:
    key = draws.stream_key(seed, draws.FAULT, radio, 0)
    return bool(impairments.late_rate) and draws.uniform(key, elapsed) < impairments.late_rate


def overflow_in(impairments: Impairments, timing: Timing, seed: int, radio: int, slot: int) -> range:
    """The offsets of the samples that `radio` loses in `slot`."""
    draw = draws.uniform(draws.stream_key(seed, draws.FAULT, radio, 1), slot)
    if slot < 0 or draw >= impairments.overflow_rate:
        return range(0)
    first = int(draw / impairments.overflow_rate * timing.slot_samples)
    return range(first, min(first + impairments.overflow_samples, timing.slot_samples))


def _interpolators() -> Floats:
    """[phase, tap]: windowed sincs, good to -50 dB over the modem's band."""
    distance = np.arange(_PHASES + 1)[:, None] / _PHASES + _TAPS // 2 - 1 - np.arange(_TAPS)
    return np.sinc(distance) * np.i0(5.5 * np.sqrt(np.maximum(1 - (2 * distance / _TAPS) ** 2, 0))) / np.i0(5.5)


_INTERPOLATORS = _interpolators()


@kernel
def _resample(samples: Samples, out: Samples, taps: Floats, delay: float, stretch: float, turn: float) -> None:
    phase, spin = 1 + 0j, cmath.rect(1.0, 2 * math.pi * turn)
    for index in range(len(out)):
        at = index * (1 - stretch) - delay
        whole = math.floor(at)
        row, first = int((at - whole) * _PHASES + 0.5), whole - _TAPS // 2 + 1
        real = imag = 0.0
        for tap in range(max(-first, 0), min(_TAPS, len(samples) - first)):
            real += taps[row, tap] * samples[first + tap].real
            imag += taps[row, tap] * samples[first + tap].imag
        out[index] = complex(real, imag) * phase
        phase *= spin
