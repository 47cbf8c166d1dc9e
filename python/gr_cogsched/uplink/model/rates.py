"""How many bits a slot carries at an SNR, by Shannon's formula or the modem's MCS. The rest of the uplink asks here."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats, Records
from ...core.compilation import inlined, jit
from ...core.shannon import nats_at, snr_for_nats
from ...modem.layout import SAMPLES_PER_SYMBOL
from ...modem.planning import BITS, NO_MCS, SNR, mcs_table

OUT_OF_REACH = 1e200  # an SNR; finite, so that ratios of it stay defined
SPARE_POWER = 2.0  # the modem sends with at most this many times the power that its MCS needs

_BITS_PER_NAT = 1 / math.log(2)
_ROUNDING = 1 + 1e-9  # a power that was worked out from an MCS's SNR must still reach it


def use_modem(cell: Records, lengths: Sequence[int], airtimes: Floats, guard: int) -> None:
    """Switches to the modem, for bursts of these lengths. An MCS's bits are nearly linear in the length."""
    tables = np.array([mcs_table(length, guard) for length in lengths])
    first, last = tables[0, BITS], tables[-1, BITS]
    slope = (first - last) / (airtimes[0] - airtimes[-1] or 1.0)
    cell["has_modem"], cell["symbols"] = 1, lengths[0] / SAMPLES_PER_SYMBOL
    cell["mcs_snr"] = tables[:, SNR].max(axis=0)
    cell["mcs_base"], cell["mcs_slope"] = first - slope * airtimes[0], slope


def mcs_table_at(cell: Records, airtime: float) -> tuple[Floats, Floats]:
    """Returns the SNR that each MCS needs, and the bits that it carries in this airtime."""
    return cell["mcs_snr"][0], cell["mcs_base"][0] + cell["mcs_slope"][0] * airtime


@inlined
def _mcs_bits(cell: Records, mcs: int) -> float:
    return cell[0]["mcs_base"][mcs] + cell[0]["mcs_slope"][mcs] * cell[0]["airtime"]


@inlined
def mcs_at(cell: Records, snr: float) -> int:
    """Returns the fastest MCS that works at `snr`, or NO_MCS."""
    mcs = len(cell[0]["mcs_snr"]) - 1
    while mcs > NO_MCS and not snr * _ROUNDING >= cell[0]["mcs_snr"][mcs]:
        mcs -= 1
    return mcs


@inlined
def is_usable(cell: Records, snr: float) -> bool:
    """Returns whether a burst at `snr` carries anything. Below its slowest MCS, the modem only disturbs the primary."""
    return not cell[0]["has_modem"] or mcs_at(cell, snr) != NO_MCS


@inlined
def least_usable_snr(cell: Records) -> float:
    return cell[0]["mcs_snr"][0] if cell[0]["has_modem"] else 0.0


@inlined
def most_useful_snr(cell: Records) -> float:
    return SPARE_POWER * cell[0]["mcs_snr"][-1] if cell[0]["has_modem"] else math.inf


@inlined
def _symbols(cell: Records) -> float:
    return cell[0]["symbols"] * cell[0]["airtime"]


@inlined
def bits_at(cell: Records, snr: float) -> float:
    """Returns this slot's bits at `snr`: symbols * log2(1 + SNR), or those of the fastest MCS that works."""
    if cell[0]["has_modem"]:
        mcs = mcs_at(cell, snr)
        return 0.0 if mcs == NO_MCS else _mcs_bits(cell, mcs)
    return _symbols(cell) * _BITS_PER_NAT * nats_at(snr)


@inlined
def snr_for(cell: Records, bits: float) -> float:
    """Returns the least SNR at which this slot carries `bits`."""
    if not cell[0]["has_modem"]:
        return snr_for_nats(bits / (_symbols(cell) * _BITS_PER_NAT))
    for mcs in range(len(cell[0]["mcs_snr"])):
        if _mcs_bits(cell, mcs) >= bits:
            return min(cell[0]["mcs_snr"][mcs], OUT_OF_REACH)
    return OUT_OF_REACH


@inlined
def best_snr(cell: Records, cost: float, most: float) -> float:
    """Returns the SNR up to `most` that maximises bits - cost * SNR. For Shannon's formula, this is water-filling."""
    if not cost > 0:
        return most
    if not cell[0]["has_modem"]:
        return min(max(_symbols(cell) * _BITS_PER_NAT / cost - 1, 0.0), most)
    best = profit = 0.0
    for mcs in range(mcs_at(cell, most) + 1):
        snr = cell[0]["mcs_snr"][mcs]
        if _mcs_bits(cell, mcs) - cost * snr > profit:
            best, profit = snr, _mcs_bits(cell, mcs) - cost * snr
    return best


@jit
def snrs_for(cell: Records, bits: Floats) -> Floats:
    return np.array([snr_for(cell, amount) for amount in bits])
