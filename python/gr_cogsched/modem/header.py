"""A burst's header: its fields, their check, and the code that protects them.

The code is a tail-biting convolutional one, which at 48 bits is stronger than the blocks' LDPC code. It is ours as
gr-fec's decoder has only a rate of 1/2, and cannot be called from compiled code.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Samples
from ..core.compilation import jit, kernel
from .layout import GROUP, HEAD_GROUPS, HEADER_RUN, PREAMBLE, head_symbols, known_symbols

VERSION = 1  # of the burst format. Every version must keep the head's waveform, this field's place and the check.
MOST_USERS, FLAG_BITS = 1024, 2

_FIELD_BITS = 2, 5, FLAG_BITS, 10, 13  # in the order of Header's fields
_BITS = 48  # with a CRC-16
_STATES = 64
_RUN_IN = 24  # bits by which the decoder goes past each end of the circle
# Each run of the header carries one QPSK symbol a bit, from two polynomials. The first four are the best of rate 1/4.
_POLYNOMIALS = (0o117, 0o155), (0o127, 0o171), (0o133, 0o165)
_SYMBOLS = np.array(
    [
        [complex(*(1 - 2 * ((register & taps).bit_count() & 1) for taps in pair)) / 2**0.5 for register in range(128)]
        for pair in _POLYNOMIALS
    ],
    np.complex64,
)  # [run, the last 7 bits]
_HEAD_KNOWN = known_symbols(GROUP * len(HEAD_GROUPS))
# Without it, a header of mostly zeros would be a tone. It also spreads neighbouring bits over the run.
_SCRAMBLER = known_symbols(1024)[-head_symbols(len(_POLYNOMIALS)) :] * np.complex64((1 + 1j) / 2**0.5)
_STRIDE = 19


class Header(NamedTuple):
    version: int
    mcs: int
    flags: int
    user: int
    steps: int  # the length of the data, in units of layout.STEP

    def packed(self) -> int:
        fields = 0
        for value, bits in zip(self, _FIELD_BITS, strict=True):
            fields = fields << bits | value
        return fields << 16 | check_of(fields)

    @classmethod
    def unpacked(cls, word: int) -> "Header":
        fields, values = word >> 16, []
        for bits in reversed(_FIELD_BITS):
            values.append(fields & (1 << bits) - 1)
            fields >>= bits
        return cls(*reversed(values))


@kernel
def check_of(fields: int) -> int:
    """Returns the CRC-16 (CCITT) of the 32 bits of fields. Compiled code cannot call the standard library's."""
    register = 0xFFFF
    for bit in range(31, -1, -1):
        register = (register << 1 & 0xFFFF) ^ (0x1021 if (register >> 15 ^ fields >> bit) & 1 else 0)
    return register


@jit
def _place(run: int, bit: int) -> int:
    """Returns the symbol that carries this bit in this run."""
    return PREAMBLE + run * (HEADER_RUN + GROUP) + (bit * _STRIDE + run * HEADER_RUN // 3) % HEADER_RUN


@jit
def encode_head(word: int, runs: int) -> Samples:
    """Returns all of a head's symbols: the preamble, the header and its pilots."""
    symbols = np.empty(PREAMBLE + runs * (HEADER_RUN + GROUP), np.complex64)
    for index in range(PREAMBLE + runs * GROUP):
        symbols[HEAD_GROUPS[index // GROUP] + index % GROUP] = _HEAD_KNOWN[index]
    register = word & (_STATES - 1)  # the encoder starts in the state in which it will end
    for bit in range(_BITS):
        register = (register << 1 | word >> (_BITS - 1 - bit) & 1) & (2 * _STATES - 1)
        for run in range(runs):
            place = _place(run, bit)
            symbols[place] = _SYMBOLS[run, register] * _SCRAMBLER[place]
    return symbols


@jit
def decode_head(symbols: Samples, runs: int) -> int:
    """Returns the likeliest word, from a head's symbols with their phase corrected. It is Viterbi's algorithm."""
    steps = _BITS + 2 * _RUN_IN
    branches = np.zeros((_BITS, 2 * _STATES), np.float32)
    for bit in range(_BITS):
        for run in range(runs):
            heard = symbols[_place(run, bit)] * _SCRAMBLER[_place(run, bit)].conjugate()
            for register in range(2 * _STATES):
                sent = _SYMBOLS[run, register]
                branches[bit, register] += heard.real * sent.real + heard.imag * sent.imag
    scores = np.zeros((steps + 1, _STATES), np.float32)
    for step in range(steps):
        branch, before, after = branches[(step - _RUN_IN) % _BITS], scores[step], scores[step + 1]
        for state in range(_STATES):
            low, high = before[state >> 1], before[(state >> 1) + _STATES // 2]
            after[state] = max(low + branch[state], high + branch[state + _STATES])
    state = word = 0
    for other in range(_STATES):
        if scores[steps, other] > scores[steps, state]:
            state = other
    for step in range(steps - 1, _RUN_IN - 1, -1):
        bit = (step - _RUN_IN) % _BITS
        if step < _RUN_IN + _BITS:
            word |= (state & 1) << (_BITS - 1 - bit)
        came_from_low = scores[step + 1, state] == scores[step, state >> 1] + branches[bit, state]
        state = state >> 1 if came_from_low else (state >> 1) + _STATES // 2
    return word
