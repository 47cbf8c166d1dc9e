"""PMT vectors to and from bytes and samples.

PMT's own calls make a Python object of every element. Its serialised form copies a vector as one buffer, so that is
used wherever a trial shows that both ways agree.
"""

from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pmt

from ...core.arrays import Samples

_UNIFORM_VECTOR, _U8, _C32 = 0x0A, 0x00, 0x0A  # tags of the serialised form
_HEADER_BYTES = 8


class PlainVectors:
    def from_bytes(self, data: bytes) -> Any:
        return pmt.init_u8vector(len(data), list(data))

    def to_bytes(self, vector: Any) -> bytes:
        return bytes(pmt.u8vector_elements(vector))

    def from_samples(self, samples: Samples) -> Any:
        return pmt.init_c32vector(len(samples), samples.tolist())

    def to_samples(self, vector: Any) -> Samples:
        return np.array(pmt.c32vector_elements(vector), np.complex64)


class SerialisedVectors:
    """`unit` is what PMT reverses the bytes of: I and Q apart or, up to GNU Radio 3.10.4, the whole sample."""

    def __init__(self, unit: type) -> None:
        self._unit = unit

    def from_bytes(self, data: bytes) -> Any:
        return _deserialised(_U8, len(data), data)

    def to_bytes(self, vector: Any) -> bytes:
        return pmt.serialize_str(vector)[_HEADER_BYTES:]

    def from_samples(self, samples: Samples) -> Any:
        return _deserialised(_C32, len(samples), samples.view(self._unit).byteswap().tobytes())

    def to_samples(self, vector: Any) -> Samples:
        return np.frombuffer(self.to_bytes(vector), self._unit).byteswap().view(np.complex64)


@cache
def vectors() -> PlainVectors | SerialisedVectors:
    """Returns the quickest way that is right for this GNU Radio."""
    for unit in np.uint32, np.uint64:
        with suppress(AttributeError, RuntimeError, TypeError, ValueError):
            if _agrees_with_plain(quick := SerialisedVectors(unit)):
                return quick
    return PlainVectors()


def _agrees_with_plain(quick: SerialisedVectors) -> bool:
    plain, data, samples = PlainVectors(), b"\x00\x80\xff", np.array([1 + 2j, -0.3 + 4j], np.complex64)
    return (
        quick.to_bytes(plain.from_bytes(data)) == data
        and plain.to_bytes(quick.from_bytes(data)) == data
        and np.array_equal(quick.to_samples(plain.from_samples(samples)), samples)
        and np.array_equal(plain.to_samples(quick.from_samples(samples)), samples)
    )


def _deserialised(kind: int, count: int, body: bytes) -> Any:
    return pmt.deserialize_str(bytes([_UNIFORM_VECTOR, kind, *count.to_bytes(4, "big"), 1, 0]) + body)
