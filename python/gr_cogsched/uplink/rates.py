"""The link: how many bits a slot carries at an SNR. Nothing else in the uplink knows the Shannon rule."""

import math

import numpy as np

from .._arrays import Floats, Records
from .._jit import jit, kernel

_BITS_PER_NAT = 1 / math.log(2)


@kernel
def _symbols(cell: Records) -> float:
    return cell[0]["symbols"] * cell[0]["airtime"]


@kernel
def bits_at(cell: Records, snr: float) -> float:
    # log is much faster than log1p, and as good wherever a slot carries anything to speak of.
    return _symbols(cell) * _BITS_PER_NAT * (math.log(1 + snr) if snr > 1e-6 else snr)


@kernel
def snr_for(cell: Records, bits: float) -> float:
    """The least SNR that carries `bits`."""
    return math.expm1(min(bits / (_symbols(cell) * _BITS_PER_NAT), 500.0))


@kernel
def best_snr(cell: Records, cost: float, most: float) -> float:
    """The SNR up to `most` that maximises bits - cost * SNR. For the Shannon rule, this is water-filling."""
    return min(max(_symbols(cell) * _BITS_PER_NAT / cost - 1, 0.0), most) if cost > 0 else most


@jit
def snrs_for(cell: Records, bits: Floats) -> Floats:
    return np.array([snr_for(cell, amount) for amount in bits])
