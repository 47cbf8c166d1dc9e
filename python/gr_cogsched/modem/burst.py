"""Bytes to one burst of samples.

The CRCs are the standard library's: gr-digital's give the same sums, but take a list of integers from Python.
One CRC covers the payload, as a burst has one gain and so tends to arrive whole or not at all.
"""

import binascii
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core import checks
from ..core.arrays import Samples
from ..errors import InputError
from .layout import CRC_BYTES, LEAD, MCS_TABLE, SAMPLES_PER_SYMBOL, capacity, checked_length, checked_mcs, layout
from .old_coding import Encoder
from .old_mapping import to_symbols
from .pulse import SYMBOL_REACH, at_unit_power, shape_inner
from .sync import known_symbols

MOST_USERS = 1024
HEADER_BYTES = 6
CREST = 10**0.8  # a burst's peak power over its mean, but for about one sample in 10 million

_SIZE_BITS, _USER_BITS = 19, 10  # the MCS has the other 3 of 32


class Header(NamedTuple):
    mcs: int
    user: int
    size: int  # of the payload, in bytes

    @classmethod
    def parse(cls, data: bytes) -> "Header | None":
        """None if its CRC is wrong."""
        rest, size = divmod(int.from_bytes(data[:4], "big"), 1 << _SIZE_BITS)
        header = cls(*divmod(rest, 1 << _USER_BITS), size)
        return header if header.packed() == data else None

    def _packed_fields(self) -> bytes:
        return ((self.mcs << _USER_BITS | self.user) << _SIZE_BITS | self.size).to_bytes(4, "big")

    def packed(self) -> bytes:
        return self._packed_fields() + binascii.crc_hqx(self._packed_fields(), 0xFFFF).to_bytes(2, "big")

    def payload_crc(self, payload: bytes) -> bytes:
        """It covers the header too, so a wrong one that passes its own CRC cannot give a payload to the wrong user."""
        return binascii.crc32(payload, binascii.crc32(self._packed_fields())).to_bytes(CRC_BYTES, "big")


def framing(length: int, header: Header | None) -> Samples:
    """A burst's symbols, with zeros for its payload, and for its header if that is not known."""
    plan = layout(length)
    symbols = np.zeros(plan.symbols, np.complex64)
    symbols[plan.known] = known_symbols(len(plan.known))
    if header is not None:
        symbols[plan.header] = to_symbols(Encoder(header.packed(), 1, len(plan.header)).bits(0, len(plan.header)), 1)
    return symbols


@lru_cache(maxsize=128)
def preamble_samples(length: int) -> int:
    """How many of a burst's first samples no header or payload symbol reaches."""
    return LEAD + SAMPLES_PER_SYMBOL * (layout(checked_length(length)).preamble - SYMBOL_REACH)


class DataBurst:
    """A burst whose samples are made on demand, so that its head can leave for the radio before the rest exists."""

    def __init__(self, payload: bytes, mcs: int, length: int, user: int = 0) -> None:
        mcs, self.length = checked_mcs(mcs), checked_length(length)
        header = Header(mcs, checks.whole("user", user, 0, MOST_USERS - 1), len(payload))
        name, self._symbol_bits, data_bits = MCS_TABLE[mcs]
        if len(payload) > (most := capacity(mcs, length)):
            raise InputError(f"{length} samples of {name} hold {most} bytes, not {len(payload)}. Send fewer.")
        self._framing, self._places = framing(self.length, header), layout(self.length).payload
        room = self._symbol_bits * len(self._places)
        self._encoder = Encoder(bytes(payload) + header.payload_crc(payload), data_bits, room)

    def samples(self, first: int, end: int) -> Samples:
        """Any stretch from 0 to `length`. Its mean power is 1, give or take what its data makes it."""
        first_symbol, odd = divmod(first - LEAD, SAMPLES_PER_SYMBOL)
        low, high = first_symbol - SYMBOL_REACH, (end - LEAD) // SAMPLES_PER_SYMBOL + SYMBOL_REACH + 1
        symbols, inside = np.zeros(high - low, np.complex64), self._framing[max(low, 0) : high]
        symbols[max(-low, 0) :][: len(inside)] = inside
        begin, stop = self._places.searchsorted((low, high)).tolist()
        bits = self._encoder.bits(begin * self._symbol_bits, stop * self._symbol_bits)
        symbols[self._places[begin:stop] - low] = to_symbols(bits, self._symbol_bits)
        return shape_inner(symbols)[odd : odd + end - first]


def modulate(payload: bytes, mcs: int, length: int, user: int = 0) -> Samples:
    """A whole burst: `length` samples of unit mean power."""
    burst = DataBurst(payload, mcs, length, user)
    return at_unit_power(burst.samples(0, burst.length))
