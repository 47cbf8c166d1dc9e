"""Bytes to one burst of samples, and back.

The CRCs are the standard library's: gr-digital's give the same sums, but take a list of integers from Python.
One CRC covers the payload, as a burst has one gain and so tends to arrive whole or not at all.
"""

import binascii
import math
from typing import NamedTuple

import numpy as np

from ..core import checks
from ..core.arrays import Samples
from ..errors import InputError
from .coding import decode, encode
from .layout import CRC_BYTES, LEAD, STEPS, capacity, checked_length, checked_step, layout
from .mapping import to_soft, to_symbols
from .pulse import shape
from .sync import known_symbols, synchronise

MOST_USERS = 1024
_SIZE_BITS, _USER_BITS = 19, 10  # the step has the other 3 of 32
_HEADER_BYTES = 6


class Reception(NamedTuple):
    """`user` and `step` are None if the header failed, and `payload` if either it or the header did."""

    snr: float
    user: int | None = None
    payload: bytes | None = None
    step: int | None = None
    noise_power: float = math.inf  # as measured in the burst: interference and distortion count
    delay: float = 0.0  # samples after the nominal start
    offset: float = 0.0  # of the carrier, in cycles a sample


def modulate(payload: bytes, step: int, length: int, user: int = 0) -> Samples:
    """`length` samples of unit mean power."""
    step, length, user = checked_step(step), checked_length(length), checks.whole("user", user, 0, MOST_USERS - 1)
    name, bits, data_bits = STEPS[step]
    if len(payload) > capacity(step, length):
        raise InputError(
            f"{length} samples of {name} hold {capacity(step, length)} bytes, not {len(payload)}. Send fewer."
        )
    fields = ((step << _USER_BITS | user) << _SIZE_BITS | len(payload)).to_bytes(4, "big")
    sent = encode(bytes(payload) + _payload_crc(fields, payload), data_bits, bits * len(layout(length).payload))
    return assemble(fields + _header_crc(fields), to_symbols(sent, bits), length)


def assemble(header: bytes, payload: Samples, length: int) -> Samples:
    """A burst with this header and these payload symbols."""
    plan = layout(length)
    symbols = np.empty(plan.symbols, np.complex64)
    symbols[plan.known] = known_symbols(len(plan.known))
    symbols[plan.header] = to_symbols(encode(header, 1, len(plan.header)), 1)
    symbols[plan.payload] = payload
    return shape(symbols, LEAD, length)


def demodulate(window: Samples, length: int, noise_power: float | None = None) -> Reception:
    """Receives a burst from its nominal `length` samples and an equal guard on each side. Any samples are safe.

    The SNR is against `noise_power`, or with None against the noise measured in the burst. Decoding uses neither.
    """
    length = checked_length(length)
    floor = None if noise_power is None else checks.positive("noise_power", noise_power)
    plan = layout(length)
    lock = synchronise(window, length, LEAD, plan.known, plan.preamble)
    if lock is None or lock.noise == 0:
        return Reception(0.0)
    snr = min(lock.energy * plan.symbols / length / (floor or lock.noise), 1e300)
    heard = Reception(snr, noise_power=lock.noise, delay=lock.delay, offset=lock.offset)
    header = decode(to_soft(lock.symbols[plan.header], 1), 1, _HEADER_BYTES)
    fields = header[:4]
    rest, size = divmod(int.from_bytes(fields, "big"), 1 << _SIZE_BITS)
    step, user = divmod(rest, 1 << _USER_BITS)
    if header[4:] != _header_crc(fields) or size > capacity(step, length):
        return heard
    _, bits, data_bits = STEPS[step]
    data = decode(to_soft(lock.symbols[plan.payload], bits), data_bits, size + CRC_BYTES)
    payload = data[:size] if data[size:] == _payload_crc(fields, data[:size]) else None
    return heard._replace(user=user, step=step, payload=payload)


def _header_crc(fields: bytes) -> bytes:
    return binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big")


def _payload_crc(fields: bytes, payload: bytes) -> bytes:
    """It covers the header too, so a wrong header that passes its own CRC cannot give a payload to the wrong user."""
    return binascii.crc32(payload, binascii.crc32(fields)).to_bytes(CRC_BYTES, "big")
