"""Bursts through an impaired path, for the error curves and for the tests that check them."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Samples
from ..core.compilation import jit
from .acquisition import MOST_OFFSET
from .burst import modulate
from .header import MOST_USERS
from .layout import block_sizes
from .receiver import demodulate

GUARD = 16
_REACH, _PHASES = 16, 1024
_TIMES = np.arange(1 - _REACH, _REACH + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
_SINCS = (np.sinc(_TIMES) * np.i0(7 * np.sqrt(1 - (_TIMES / _REACH) ** 2)) / np.i0(7)).astype(np.float32)


class Path(NamedTuple):
    delay: float = 0.0  # samples
    offset: float = 0.0  # of the carrier, in cycles a sample
    clock: float = 0.0  # the sample clocks' relative difference
    phase: float = 0.0
    dc: complex = 0j  # relative to the signal's amplitude
    clip: float = math.inf  # of I and of Q, relative to the amplitude of signal and noise together
    echoes: tuple[tuple[float, complex], ...] = ()  # samples late, and amplitude relative to the direct path


def random_path(random: np.random.Generator, guard: int = GUARD) -> Path:
    """The impairments that the error curves are measured with."""
    delay, offset, clock, phase, dc_phase = random.uniform(-1, 1, 5) * (guard, MOST_OFFSET, 20e-6, math.pi, math.pi)
    return Path(delay, offset, clock, phase, 0.1 * np.exp(1j * dc_phase), 2.0)


def propagate(burst: Samples, snr: float, path: Path, random: np.random.Generator, guard: int = GUARD) -> Samples:
    """The receiver's window, with a noise power of 1."""
    window = random.standard_normal(2 * (len(burst) + 2 * guard), np.float32) * np.float32(math.sqrt(0.5))
    samples = window.view(np.complex64)
    gain = math.sqrt(snr) * np.exp(1j * path.phase)
    padded, start = np.pad(burst, 2 * _REACH), 2 * _REACH - guard - float(path.delay)
    for late, amplitude in (0.0, 1.0), *path.echoes:
        _add(samples, padded, start - late, 1.0 + path.clock, gain * amplitude, float(path.offset))
    samples += np.complex64(path.dc * math.sqrt(snr))
    level = path.clip * math.sqrt(snr + 1)
    np.clip(window, -level, level, out=window)
    return samples


@jit
def _add(samples: Samples, padded: Samples, start: float, pace: float, gain: complex, offset: float) -> None:
    step = np.exp(2j * np.pi * offset)
    for index in range(len(samples)):
        instant = start + pace * index
        if _REACH <= instant < len(padded) - _REACH:
            taps, near = _SINCS[int(instant % 1 * _PHASES + 0.5)], padded[int(instant) + 1 - _REACH :]
            real = imag = np.float32(0)
            for tap in range(2 * _REACH):
                real += taps[tap] * near[tap].real
                imag += taps[tap] * near[tap].imag
            samples[index] += gain * complex(real, imag)
        gain *= step


def lost_blocks(mcs: int, length: int, snr: float, random: np.random.Generator) -> list[bool]:
    """Returns whether each block of one full burst is lost on a random path."""
    blocks = [random.bytes(size) for size in block_sizes(mcs, length)]
    burst = modulate(blocks, mcs, int(random.integers(MOST_USERS)))
    heard = demodulate(propagate(burst, snr, random_path(random), random), GUARD).blocks
    return [number >= len(heard) or heard[number] != block for number, block in enumerate(blocks)]
