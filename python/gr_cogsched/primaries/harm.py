"""The probability that a burst destroys a packet that it meets, over the fading of both paths to the receiver."""

import math
from functools import lru_cache

import numpy as np

from ..core.arrays import Floats
from ..core.compilation import jit, kernel
from ..core.fading import Fading, gains_at, rank_points
from .phy import Tolerance, payload_hazard, preamble_hazard

# A table's rows are for our power over the primary's at its receiver, and its columns for the share of the packet that
# is overlapped, which doubles from one to the next.
_LEAST_DB, _STEP_DB, _LEVELS, _OVERLAPS = -80.0, 0.25, 481, 9
SHAPE = 2, _LEVELS, _OVERLAPS  # the first index is 1 if the burst covers the preamble
_OWN_FADES, _CROSS_FADES = 24, 48


@lru_cache(maxsize=64)
def harm_table(tolerance: Tolerance, packet: int, snr: float, fading: Fading, own_fading: Fading) -> Floats:
    """Returns the probability that the packet is lost, and would not have been lost without the burst."""
    return _tabulate(tolerance, float(packet), snr, *_fades(own_fading, _OWN_FADES), *_fades(fading, _CROSS_FADES))


def _fades(law: Fading, count: int) -> tuple[Floats, Floats]:
    ranks, shares = rank_points(1 if law.law == "none" else count)
    return gains_at(law, ranks), shares


@jit
def _tabulate(
    tolerance: Tolerance, packet: float, snr: float, owns: Floats, own_shares: Floats, crosses: Floats, shares: Floats
) -> Floats:
    table = np.zeros(SHAPE)
    for own, own_share in zip(snr * owns, own_shares):  # noqa: B905 (Numba's zip has no `strict`)
        preamble_alone, payload_alone = (
            preamble_hazard(tolerance, own, 0.0),
            payload_hazard(tolerance, own, 0.0, packet),
        )
        survives = own_share * math.exp(-preamble_alone - payload_alone)
        for level in range(1, _LEVELS):
            for cross, share in zip(crosses, shares):  # noqa: B905
                inr = snr * cross * 10 ** ((_LEAST_DB + _STEP_DB * level) / 10)
                for column in range(_OVERLAPS):
                    samples = packet * 2.0 ** (column + 1 - _OVERLAPS)
                    payload = max(payload_hazard(tolerance, own, inr, samples) - payload_alone * samples / packet, 0.0)
                    covered = min(samples / tolerance.preamble, 1.0)
                    preamble = preamble_hazard(tolerance, own, inr * covered) - preamble_alone
                    table[0, level, column] -= survives * share * math.expm1(-payload)
                    table[1, level, column] -= survives * share * math.expm1(-payload - preamble)
    return table


@kernel
def overlap_column(burst: float, packet: float) -> float:
    """Returns where in a table's columns a burst of this length lies, by its mean overlap with a packet it meets."""
    return min(max(math.log2(max(burst / (burst + packet), 1e-9)) + _OVERLAPS - 1, 0.0), _OVERLAPS - 1 - 1e-9)


@kernel
def harm_at(table: Floats, relative_power: float, column: float, preambles: float) -> float:
    """Reads a table. `preambles` is the share of the packets that are met whose preamble is."""
    row = (10 * math.log10(max(relative_power, 1e-30)) - _LEAST_DB) / _STEP_DB
    if row <= 0:
        return 0.0
    row = min(row, _LEVELS - 1 - 1e-9)
    level, left, harm = int(row), int(column), 0.0
    for covers in range(2):
        low = table[covers, level, left] + (column - left) * (
            table[covers, level, left + 1] - table[covers, level, left]
        )
        high = table[covers, level + 1, left]
        high += (column - left) * (table[covers, level + 1, left + 1] - high)
        harm += (preambles if covers else 1 - preambles) * (low + (row - level) * (high - low))
    return harm
