"""Payloads to blocks of QAM symbols and back. Each block has its own CRC and its own LDPC code word."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.arrays import Ints, Samples
from ..core.compilation import inlined, jit
from . import ldpc
from .lanes import Shorts
from .mapping import Singles, to_llrs, to_symbols
from .mcs import CRC_BYTES, FEWEST_SYMBOLS, MCS_TABLE, MOST_SYMBOLS, block_bytes, checked_mcs

Bytes = NDArray[np.uint8]

_MOST_ITERATIONS = 30
# Noise fails half the checks. A block that will decode stays under a share that falls with each iteration.
_HOPELESS_SHARE, _SHARE_STEP, _FEWEST_ITERATIONS = 0.45, 0.012, 4
_CRC_POLYNOMIAL, _CRC_START = 0x1864CFB, 0xB704CE  # OpenPGP's CRC-24. A block of zeros fails it.


def _crc_of_byte(byte: int) -> int:
    register = byte << 16
    for _ in range(8):
        register = register << 1 ^ (_CRC_POLYNOMIAL if register >> 23 else 0)
    return register


_CRC_TABLE = np.array([_crc_of_byte(byte) for byte in range(256)], np.int64)


def encode_blocks(payloads: Sequence[bytes], mcs: int, counts: Sequence[int]) -> Samples:
    """Returns the blocks end to end, at unit mean power. `counts` gives each block's number of symbols.

    A payload under `block_bytes` is coded at a lower rate, and the decoder must be told its size.
    """
    bits, shapes = _shapes(mcs, counts, [len(payload) for payload in payloads])
    symbols = np.empty(sum(counts), np.complex64)
    _encode(np.frombuffer(b"".join(payloads), np.uint8), bits, shapes, symbols)
    return symbols


def decode_blocks(
    symbols: Samples, snrs: Singles, mcs: int, counts: Sequence[int], sizes: Sequence[int] | None = None
) -> list[bytes | None]:
    """Returns each block's payload, or None where its check fails.

    `symbols` are equalised and unbiased, in the order of time. `snrs` has each one's linear SNR, and 0 erases it.
    `sizes` are the payloads' lengths, if the blocks are not full.
    """
    sizes = [block_bytes(mcs, count) for count in counts] if sizes is None else sizes
    bits, shapes = _shapes(mcs, counts, sizes)
    if not len(symbols) == len(snrs) == sum(counts):
        raise ValueError(f"The blocks have {sum(counts)} symbols, but {len(symbols)} came, with {len(snrs)} SNRs.")
    payloads, passed = np.empty(sum(sizes), np.uint8), np.empty(len(sizes), np.bool_)
    symbols, snrs = np.ascontiguousarray(symbols, np.complex64), np.ascontiguousarray(snrs, np.float32)
    _decode(symbols, snrs, bits, shapes, payloads, passed)
    data = payloads.tobytes()
    blocks = zip(accumulate(sizes), sizes, passed.tolist(), strict=True)
    return [data[end - size : end] if has_passed else None for end, size, has_passed in blocks]


def _shapes(mcs: int, counts: Sequence[int], sizes: Sequence[int]) -> tuple[int, Ints]:
    """Returns the bits of a symbol, and the symbols and bytes of each block. The kernels rely on these checks."""
    shapes = list(zip(counts, sizes, strict=True))
    for count, size in set(shapes):
        if count < FEWEST_SYMBOLS or not 0 <= size <= block_bytes(mcs, count):
            checks.whole("A block's symbols", count, FEWEST_SYMBOLS, MOST_SYMBOLS)
            checks.whole(f"The bytes in a block of {count} symbols at MCS {mcs}", size, 0, block_bytes(mcs, count))
    return MCS_TABLE[checked_mcs(mcs)].bits, np.array(shapes, np.int64).reshape(-1, 2)


@inlined
def _crc_step(register: int, byte: int) -> int:
    return (register << 8 & 0xFFFFFF) ^ _CRC_TABLE[(register >> 16 ^ byte) & 0xFF]


@jit
def _encode(payloads: Bytes, bits: int, shapes: Ints, symbols: Samples) -> None:
    first_byte = first_symbol = 0
    for block in range(len(shapes)):
        count, size = shapes[block, 0], shapes[block, 1]
        data, register = np.empty(8 * (size + CRC_BYTES), np.int16), _CRC_START
        for index in range(size + CRC_BYTES):
            byte = np.int64(payloads[first_byte + index]) if index < size else register >> 16
            register = _crc_step(register, byte)
            for bit in range(8):
                data[8 * index + bit] = byte >> (7 - bit) & 1
        to_symbols(ldpc.encode(data, count * bits), bits, symbols[first_symbol : first_symbol + count])
        first_byte, first_symbol = first_byte + size, first_symbol + count


@jit
def _decode(
    symbols: Samples, snrs: Singles, bits: int, shapes: Ints, payloads: Bytes, passed: NDArray[np.bool_]
) -> None:
    first_byte = first_symbol = 0
    for block in range(len(shapes)):
        end_symbol, end_byte = first_symbol + shapes[block, 0], first_byte + shapes[block, 1]
        llrs = to_llrs(symbols[first_symbol:end_symbol], snrs[first_symbol:end_symbol], bits)
        passed[block] = _decode_word(llrs, payloads[first_byte:end_byte])
        first_byte, first_symbol = end_byte, end_symbol


@jit
def _decode_word(llrs: Shorts, payload: Bytes) -> bool:
    """Fills `payload`, and returns whether it passed both the parity checks and the CRC."""
    word, messages = ldpc.start_decoding(llrs, 8 * (len(payload) + CRC_BYTES))
    lowest = 1.0
    for iteration in range(1, _MOST_ITERATIONS + 1):
        ldpc.iterate(word, messages)
        failed = ldpc.failed_share(word)
        if failed == 0 and _unpack(ldpc.likeliest_data(word), payload):
            return True
        lowest = min(lowest, failed)
        if iteration >= _FEWEST_ITERATIONS and lowest > _HOPELESS_SHARE - _SHARE_STEP * iteration:
            break
    return False


@inlined
def _unpack(data: ldpc.Bits, payload: Bytes) -> bool:
    """Fills `payload` from the data bits, and returns whether the CRC after it holds."""
    register = _CRC_START
    for index in range(len(payload) + CRC_BYTES):
        byte = 0
        for bit in range(8):
            byte = byte << 1 | data[8 * index + bit]
        register = _crc_step(register, byte)
        if index < len(payload):
            payload[index] = byte
    return register == 0
