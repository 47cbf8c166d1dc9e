"""The rate table that solvers and schedulers plan with."""

import math
from functools import lru_cache

import numpy as np

from ..core.arrays import Floats
from ..core.compilation import kernel
from .layout import BLOCK_OVERHEAD, LONGEST_BURST, SHORTEST_BURST, block_sizes
from .mcs import MCS_TABLE
from .rates import rate_table

LINKS = ("shannon", "modem")
SNR, BITS = range(2)
NO_MCS = -1
SHORTEST_PLANNED = 700  # samples, without the guards: the slowest MCS then carries a few bytes
MARGIN = 10**0.05  # for the error in a measured gain, which leaves about the table's 1% of blocks lost
_DELIVERED = 0.99


@lru_cache(maxsize=8192)
def mcs_table(length: int, guard: int) -> Floats:
    """Returns [SNR or BITS, mcs] for a burst of `length` samples, guards included.

    BITS is the mean payload that it delivers. An MCS of which no block fits needs an infinite SNR.
    """
    table, room = np.array([[math.inf], [0.0]]).repeat(len(MCS_TABLE), axis=1), length - 2 * guard
    if SHORTEST_BURST <= room <= LONGEST_BURST:
        thresholds, sizes = rate_table(room)
        payloads = sizes - BLOCK_OVERHEAD * np.array([len(block_sizes(mcs, room)) for mcs in range(len(MCS_TABLE))])
        table[:, payloads > 0] = np.stack([thresholds * MARGIN, payloads * 8 * _DELIVERED])[:, payloads > 0]
    return table


NO_MARGINS = np.ones(len(MCS_TABLE))


@kernel
def best_mcs(table: Floats, margins: Floats, gain: float, price: float, max_power: float) -> int:
    """Returns the MCS with the most BITS - price * power, at the least power that it needs with its margin."""
    best, most = NO_MCS, -math.inf
    for mcs in range(table.shape[1]):
        power = table[SNR, mcs] * margins[mcs] / gain
        if power <= max_power and power < math.inf and table[BITS, mcs] - price * power > most:
            best, most = mcs, table[BITS, mcs] - price * power
    return best
