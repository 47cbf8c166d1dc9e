"""The burst format: the modulation and coding schemes (MCS), where each symbol sits, and how many bytes fit."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core import checks
from ..core.arrays import Ints

SAMPLES_PER_SYMBOL = 2
SHORTEST_BURST, LONGEST_BURST = 500, 1 << 18
LEAD = 8  # samples at each end, in which the outermost pulses die away
TAIL_BITS = 6
CRC_BYTES = 4
_PILOT_PERIOD = 32  # symbols; the last two of each period are pilots


class Mcs(NamedTuple):
    """`bits` per symbol. The code sends `data_bits` + 1 bits for each `data_bits`."""

    name: str
    bits: int
    data_bits: int


MCS_TABLE = (
    Mcs("BPSK 1/2", 1, 1),
    Mcs("QPSK 1/2", 2, 1),
    Mcs("QPSK 3/4", 2, 3),
    Mcs("16-QAM 1/2", 4, 1),
    Mcs("16-QAM 2/3", 4, 2),
    Mcs("16-QAM 5/6", 4, 5),
    Mcs("64-QAM 2/3", 6, 2),
    Mcs("64-QAM 5/6", 6, 5),
)


class BurstFormat(NamedTuple):
    """`known` (the preamble, then the pilots), `header` and `payload` are the indices of their symbols."""

    symbols: int
    preamble: int
    known: Ints
    header: Ints
    payload: Ints


def checked_length(length: int) -> int:
    return checks.whole("A burst's length", length, SHORTEST_BURST, LONGEST_BURST)


def checked_mcs(mcs: int) -> int:
    return checks.whole("mcs", mcs, 0, len(MCS_TABLE) - 1)


def _counts(length: int) -> tuple[int, int, int, int]:
    """All symbols, and those of the preamble, the header and the payload. Longer bursts can afford more of each."""
    symbols = (length - 2 * LEAD + 1) // SAMPLES_PER_SYMBOL
    preamble = min(max(symbols // 32, 40), 128)
    header = min(max(symbols // 14, 108), 324)
    pilots = 2 * ((symbols - preamble) // _PILOT_PERIOD)
    return symbols, preamble, header, symbols - preamble - header - pilots


@lru_cache(maxsize=128)
def layout(length: int) -> BurstFormat:
    symbols, preamble, header, _ = _counts(length)
    known = np.arange(symbols) < preamble
    # Counted from the end, so that no data lies beyond the last pilot.
    ends = symbols - 1 - _PILOT_PERIOD * np.arange((symbols - preamble) // _PILOT_PERIOD)
    known[ends] = known[ends - 1] = True
    data = np.flatnonzero(~known)
    return BurstFormat(symbols, preamble, np.flatnonzero(known), data[:header], data[header:])


def capacity(mcs: int, length: int) -> int:
    """Payload bytes in a burst of `length` samples. 0 if the burst is too short to exist."""
    _, bits, data_bits = MCS_TABLE[checked_mcs(mcs)]
    if checks.whole("A burst's length", length, 0, LONGEST_BURST) < SHORTEST_BURST:
        return 0
    return (_counts(int(length))[3] * bits * data_bits // (data_bits + 1) - TAIL_BITS) // 8 - CRC_BYTES
