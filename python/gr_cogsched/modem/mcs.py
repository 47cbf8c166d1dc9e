"""The modulation and coding schemes, and the payload that a block of each holds."""

import math
from functools import lru_cache
from typing import NamedTuple

from ..core import checks

CRC_BYTES = 3
FEWEST_SYMBOLS, MOST_SYMBOLS = 24, 1024  # QAM symbols in a block
_USUAL_SYMBOLS = 700
_SHORT_BLOCK_COST = 3.3  # bits, times the root of a block's symbols: the second term of the capacity at finite length


class Mcs(NamedTuple):
    name: str
    bits: int  # code bits in a symbol
    rate: float  # of the code


def _schemes(modulation: str, bits: int, *rates: tuple[int, int]) -> tuple[Mcs, ...]:
    return tuple(Mcs(f"{modulation} {data}/{coded}", bits, data / coded) for data, coded in rates)


MCS_TABLE = (
    *_schemes("QPSK", 2, (1, 4), (3, 8), (1, 2), (5, 8), (3, 4)),
    *_schemes("16-QAM", 4, (1, 2), (3, 5), (7, 10), (4, 5)),
    *_schemes("64-QAM", 6, (3, 5), (2, 3), (3, 4), (5, 6)),
    *_schemes("256-QAM", 8, (7, 10), (7, 9), (5, 6)),
)


def checked_mcs(mcs: int) -> int:
    return checks.whole("mcs", mcs, 0, len(MCS_TABLE) - 1)


@lru_cache(maxsize=4096)
def block_bytes(mcs: int, symbols: int) -> int:
    """Returns the payload bytes, without the CRC, of a block of this many QAM symbols. It is 0 if none fit.

    A short code is weaker than a long one. A short block therefore carries a few bytes less than its share, so that it
    needs about the same SNR as a whole block.
    """
    _, bits, rate = MCS_TABLE[checked_mcs(mcs)]
    checks.whole("A block's symbols", symbols, 0, MOST_SYMBOLS)
    if symbols < FEWEST_SYMBOLS:
        return 0
    held_back = _SHORT_BLOCK_COST * max(math.sqrt(symbols) - symbols / math.sqrt(_USUAL_SYMBOLS), 0.0)
    return max(math.floor((symbols * bits * rate - held_back) / 8 + 1e-9) - CRC_BYTES, 0)
