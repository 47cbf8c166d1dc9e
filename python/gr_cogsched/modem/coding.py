"""Bytes to channel bits and back: coded, punctured, repeated to fill their room, interleaved and scrambled.

gr-fec punctures only in streaming blocks, with a pattern that is fixed when they are made.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..core.compilation import jit
from .convolution import convolve, viterbi
from .layout import TAIL_BITS

Bits = NDArray[np.uint8]
Soft = NDArray[np.float32]  # positive for a 0

_KEPT = {1: "11", 2: "1110", 3: "111001", 5: "1110011001"}  # by the data bits in a period
_PATTERNS = {period: np.array(list(map(int, kept)), np.uint8) for period, kept in _KEPT.items()}
_UNIT = 56  # the 8-bit decoder's input for a soft value of 1


def encode(data: bytes, data_bits: int, room: int) -> Bits:
    """`room` channel bits at rate data_bits / (data_bits + 1). Short data is repeated, which makes it more robust."""
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    return _spread(convolve(bits), _PATTERNS[data_bits], _stride(room), room) ^ _scrambler(room)


def decode(soft: Soft, data_bits: int, size: int) -> bytes:
    """The likeliest `size` bytes."""
    room = len(soft)
    mother = _gather(soft, _scrambler(room), _PATTERNS[data_bits], _stride(room), 2 * (8 * size + TAIL_BITS))
    repeats = room * 2 * data_bits / (data_bits + 1) / len(mother)
    return np.packbits(viterbi(_quantise(mother, np.float32(_UNIT / repeats)))).tobytes()


def _stride(room: int) -> int:
    """Steps of the golden ratio put neighbouring code bits far apart, and on different bits of a symbol."""
    stride = round(room * 0.381966)
    while math.gcd(stride, room) != 1:
        stride += 1
    return stride


def _scrambler(room: int) -> Bits:
    return _random_bits(1 << room.bit_length())[:room]


@lru_cache(maxsize=32)
def _random_bits(count: int) -> Bits:
    return np.unpackbits(np.random.PCG64(1).random_raw(count // 64 + 1).astype("<u8").view(np.uint8))


@jit
def _spread(mother: Bits, pattern: Bits, stride: int, room: int) -> Bits:
    sent = np.empty(room, np.uint8)
    index = phase = place = done = 0
    while done < room:
        if pattern[phase]:
            sent[place] = mother[index]
            place += stride if place + stride < room else stride - room
            done += 1
        index += 1
        phase = 0 if phase + 1 == len(pattern) else phase + 1
        if index == len(mother):
            index = phase = 0
    return sent


@jit
def _gather(soft: Soft, scrambler: Bits, pattern: Bits, stride: int, count: int) -> Soft:
    """Undoes the scrambler and `_spread`. Repeats add up, and punctured bits stay at 0."""
    mother, room = np.zeros(count, np.float32), len(soft)
    index = phase = place = done = 0
    while done < room:
        if pattern[phase]:
            mother[index] += soft[place] * np.float32(1 - 2 * np.int64(scrambler[place]))
            place += stride if place + stride < room else stride - room
            done += 1
        index += 1
        phase = 0 if phase + 1 == len(pattern) else phase + 1
        if index == count:
            index = phase = 0
    return mother


@jit
def _quantise(soft: Soft, scale: float) -> NDArray[np.uint8]:
    levels = np.empty(len(soft), np.uint8)
    for index in range(len(soft)):
        levels[index] = min(max(np.float32(128) - soft[index] * scale, np.float32(0)), np.float32(255))
    return levels
