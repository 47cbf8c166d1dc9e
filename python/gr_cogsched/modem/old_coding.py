"""Bytes to channel bits and back: coded, punctured, repeated to fill their room, interleaved and scrambled.

gr-fec punctures only in streaming blocks, with a pattern that is fixed when they are made. Its encoder takes whole
frames, where ours can make any stretch of the channel bits by itself, and so a burst's head before the rest.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Ints
from ..core.compilation import jit
from .layout import TAIL_BITS
from .old_convolution import POLYNOMIALS, viterbi

Bits = NDArray[np.uint8]
Soft = NDArray[np.float32]  # positive for a 0

_KEPT = {1: "11", 2: "1110", 3: "111001", 5: "1110011001"}  # by the data bits in a period
_PATTERNS = {period: np.array(list(map(int, kept)), np.uint8) for period, kept in _KEPT.items()}
_KEPT_PLACES = {period: np.flatnonzero(pattern) for period, pattern in _PATTERNS.items()}
_UNIT = 56  # the 8-bit decoder's input for a soft value of 1


# [polynomial, the encoder's last 7 data bits]
_PARITIES = np.array([[(bits & taps).bit_count() & 1 for bits in range(128)] for taps in POLYNOMIALS], np.uint8)


class Encoder:
    """`room` channel bits at rate data_bits / (data_bits + 1). Short data is repeated, which makes it more robust."""

    def __init__(self, data: bytes, data_bits: int, room: int) -> None:
        self._padded = np.frombuffer(b"\0" + data + b"\0", np.uint8)  # the encoder starts and ends in state 0
        self._kept, self._room = _KEPT_PLACES[data_bits], room
        periods, rest = divmod(2 * (8 * len(data) + TAIL_BITS), 2 * data_bits)
        self._punctured_length = periods * (data_bits + 1) + _KEPT[data_bits][:rest].count("1")

    def bits(self, first: int, end: int) -> Bits:
        inverse_stride = pow(_stride(self._room), -1, self._room)
        scrambler = _scrambler(self._room)[first:end]
        return _spread(self._padded, self._kept, self._punctured_length, inverse_stride, self._room, first, scrambler)


def decode(soft: Soft, data_bits: int, size: int) -> bytes:
    """The likeliest `size` bytes."""
    room = len(soft)
    mother = _gather(soft, _scrambler(room), _PATTERNS[data_bits], _stride(room), 2 * (8 * size + TAIL_BITS))
    repeats = room * 2 * data_bits / (data_bits + 1) / len(mother)
    return np.packbits(viterbi(_quantise(mother, np.float32(_UNIT / repeats)))).tobytes()


@lru_cache(maxsize=256)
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
def _spread(
    padded: Bits, kept: Ints, punctured_length: int, inverse_stride: int, room: int, first: int, scrambler: Bits
) -> Bits:
    """The channel bits from `first` on. Bit n of the punctured code, repeats included, goes to n * stride % room."""
    sent, number = np.empty(len(scrambler), np.uint8), first * inverse_stride % room
    for index in range(len(sent)):
        punctured = np.uint32(number if number < punctured_length else number % punctured_length)
        period = punctured // np.uint32(len(kept))
        place = period * 2 * (len(kept) - 1) + kept[np.uint64(punctured - period * len(kept))]  # in the mother code
        byte, bit = np.uint64(place >> 4), place >> 1 & 7
        register = (np.int64(padded[byte]) << 8 | padded[byte + np.uint64(1)]) >> (7 - bit) & 127
        sent[index] = _PARITIES[place & 1, register] ^ scrambler[index]
        number += inverse_stride if number + inverse_stride < room else inverse_stride - room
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
