"""What real radios do to a signal."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core import checks, draws
from ..core.arrays import Floats, Samples
from ..core.compilation import kernel
from ..core.timing import Timing, is_wideband, stream_rate
from ..errors import InputError

_TAPS, _PHASES = 16, 256
_ECHO_PHASE = 1.0  # radians a sample of delay; any fixed value would do


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """What simulated radios do to a signal. Odd-numbered transmitters have the opposite sign of each offset.

    `frequency_offset` is in Hz. A clock that is `clock_ppm` off is set right once a second, as by a PPS. Bursts are
    `delay_samples` late. Each receiver has DC at `dc_dbfs`, clips I and Q at `clip_dbfs`, and loses
    `overflow_samples` in a slot with probability `overflow_rate`. A burst is dropped as late at `late_rate`.

    The rest are a USRP's traits. `oscillator_ppm` puts the carrier and the clock off together. `filter_delay_samples`
    is the delay from sink to source that timestamps leave out. In real time, samples come in whole packets of
    `packet_samples`. A radio takes no burst while more than `tune_queue` timed retunes wait in it. It hears its own
    transmitter at `leakage_db`, and the mirror of the band around its LO at `image_db`. Each of `echoes` is
    (samples late, dB) beside the direct path. On an air with Doppler, each fades by itself, by Rayleigh's law.
    """

    frequency_offset: float = 0.0
    clock_ppm: float = 0.0
    delay_samples: float = 0.0
    dc_dbfs: float | None = None
    clip_dbfs: float | None = None
    overflow_rate: float = 0.0
    overflow_samples: int = 500
    late_rate: float = 0.0
    oscillator_ppm: float = 0.0
    filter_delay_samples: int = 0
    packet_samples: int = 1
    tune_queue: int | None = None
    leakage_db: float | None = None
    image_db: float | None = None
    echoes: Sequence[Sequence[float]] = ()

    def __post_init__(self) -> None:
        checks.number("frequency_offset", self.frequency_offset, -1e9, 1e9)
        checks.number("clock_ppm", self.clock_ppm, -1000, 1000)
        checks.number("delay_samples", self.delay_samples, 0, 1e6)
        for name in ("dc_dbfs", "clip_dbfs", "image_db"):
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name), -300, 0)
        checks.number("overflow_rate", self.overflow_rate, 0, 1)
        checks.number("late_rate", self.late_rate, 0, 1)
        checks.whole("overflow_samples", self.overflow_samples, 1, 1 << 22)
        checks.number("oscillator_ppm", self.oscillator_ppm, -1000, 1000)
        for name, least in ("filter_delay_samples", 0), ("packet_samples", 1):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), least, 1 << 20))
        if self.tune_queue is not None:
            checks.whole("tune_queue", self.tune_queue, 1)
        if self.leakage_db is not None:
            checks.number("leakage_db", self.leakage_db, -300, 100)
        object.__setattr__(self, "echoes", _checked_echoes(self.echoes))


def _checked_echoes(echoes: object) -> tuple[tuple[float, float], ...]:
    if not isinstance(echoes, Sequence) or not all(isinstance(echo, Sequence) and len(echo) == 2 for echo in echoes):
        raise InputError("echoes must be a list of (samples late, dB) pairs, such as [(2, -20)].")
    return tuple(
        (checks.number("an echo's delay_samples", late, 0, 1e4), checks.number("an echo's gain_db", level, -300, 0))
        for late, level in echoes
    )


def moves_bursts(impairments: Impairments) -> bool:
    offsets = impairments.frequency_offset, impairments.clock_ppm, impairments.oscillator_ppm
    return bool(any(offsets) or impairments.delay_samples or impairments.echoes)


def largest_shift(impairments: Impairments, timing: Timing) -> float:
    clock_ppm = impairments.clock_ppm + impairments.oscillator_ppm
    return impairments.delay_samples + abs(clock_ppm) * 1e-6 * timing.sample_rate


def carrier_offset(impairments: Impairments, frequency: float) -> float:
    return impairments.frequency_offset + impairments.oscillator_ppm * 1e-6 * frequency


def as_heard(
    impairments: Impairments,
    timing: Timing,
    link: int,
    frequency: float,
    elapsed: int,
    items: Samples,
    fade: Callable[[Samples, int], Samples] = lambda items, echo: items,
) -> Samples:
    """Applies the offsets, delay and echoes to a burst that starts `elapsed` samples into the run.

    What is shifted out of the burst's span is lost. `fade` passes the items through the direct path (0) or an echo.
    """
    if not moves_bursts(impairments):
        return fade(items, 0)
    sign, heard = 1 - 2 * (link % 2), np.zeros_like(items)
    stretch = sign * (impairments.clock_ppm + impairments.oscillator_ppm) * 1e-6
    delay = impairments.delay_samples + stretch * (elapsed % timing.sample_rate)
    turn = sign * carrier_offset(impairments, frequency) / stream_rate(timing)
    for echo, (late, level_db) in enumerate([(0.0, 0.0), *impairments.echoes]):
        gain = cmath.rect(10 ** (level_db / 20), _ECHO_PHASE * late)
        lag = (delay + late) * timing.oversampling
        _add_resampled(fade(items, echo), heard, _INTERPOLATORS, lag, stretch, turn, gain)
    return heard


def spoil(impairments: Impairments, timing: Timing, elapsed: int, received: Samples) -> None:
    """Adds the receiver's DC offset to items that start `elapsed` samples into the run, and clips them, in place.

    In a wide stream the offset is a carrier at the LO, and the radio's filters remove it if that is outside.
    """
    cycles = timing.lo_offset / stream_rate(timing) if is_wideband(timing) else 0.0
    if impairments.dc_dbfs is not None and abs(cycles) < 0.5:
        turns = cycles * (elapsed * timing.oversampling + np.arange(len(received) if cycles else 1))
        received += (10 ** (impairments.dc_dbfs / 20) * np.exp(1j + 2j * np.pi * turns)).astype(np.complex64)
    if impairments.clip_dbfs is not None:
        parts, most = received.view(np.float32), 10 ** (impairments.clip_dbfs / 20)
        np.clip(parts, -most, most, out=parts)


def is_late(impairments: Impairments, seed: int, radio: int, elapsed: int) -> bool:
    key = draws.stream_key(seed, draws.FAULT, radio, 0)
    return bool(impairments.late_rate) and draws.uniform(key, elapsed) < impairments.late_rate


def overflow_in(impairments: Impairments, timing: Timing, seed: int, radio: int, slot: int) -> range:
    """Returns the offsets of the samples that `radio` loses in `slot`."""
    draw = draws.uniform(draws.stream_key(seed, draws.FAULT, radio, 1), slot)
    if slot < 0 or draw >= impairments.overflow_rate:
        return range(0)
    first = int(draw / impairments.overflow_rate * timing.slot_samples)
    return range(first, min(first + impairments.overflow_samples, timing.slot_samples))


def _interpolators() -> Floats:
    """Returns windowed sincs as [phase, tap], which are good to -50 dB over the modem's band."""
    distance = np.arange(_PHASES + 1)[:, None] / _PHASES + _TAPS // 2 - 1 - np.arange(_TAPS)
    return np.sinc(distance) * np.i0(5.5 * np.sqrt(np.maximum(1 - (2 * distance / _TAPS) ** 2, 0))) / np.i0(5.5)


_INTERPOLATORS = _interpolators()


@kernel
def _add_resampled(
    samples: Samples, out: Samples, taps: Floats, delay: float, stretch: float, turn: float, gain: complex
) -> None:
    phase, spin = gain, cmath.rect(1.0, 2 * math.pi * turn)
    for index in range(len(out)):
        at = index * (1 - stretch) - delay
        whole = math.floor(at)
        row, first = int((at - whole) * _PHASES + 0.5), whole - _TAPS // 2 + 1
        real = imag = 0.0
        for tap in range(max(-first, 0), min(_TAPS, len(samples) - first)):
            real += taps[row, tap] * samples[first + tap].real
            imag += taps[row, tap] * samples[first + tap].imag
        out[index] += complex(real, imag) * phase
        phase *= spin
