"""PDUs to and from arrays, by way of PMT's serialised form: benchmarks/shortcuts.py shows the gain."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pmt

from ...core.arrays import Samples
from ...modem import Reception
from ...protocol.messages import Burst

_UNIFORM_VECTOR, _U8, _C32 = 0x0A, 0x00, 0x0A
_HEADER_BYTES = 8


def _vector(kind: int, count: int, body: bytes) -> Any:
    return pmt.deserialize_str(bytes([_UNIFORM_VECTOR, kind, *count.to_bytes(4, "big"), 1, 0]) + body)


@cache
def _sample_unit() -> type:
    """What PMT reverses the bytes of: I and Q apart or, up to GNU Radio 3.10.4, the whole sample, which swaps them."""
    first_part = pmt.serialize_str(pmt.init_c32vector(1, [1 + 0j]))[_HEADER_BYTES:][:4]
    return np.uint32 if any(first_part) else np.uint64


def holds_samples(message: Any) -> bool:
    return pmt.is_pair(message) and pmt.is_c32vector(pmt.cdr(message))


def holds_bytes(message: Any) -> bool:
    return pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))


def from_samples(header: Any, samples: Samples) -> Any:
    return pmt.cons(
        header,
        _vector(
            _C32, len(samples), np.ascontiguousarray(samples, np.complex64).view(_sample_unit()).byteswap().tobytes()
        ),
    )


def from_bytes(header: Any, data: bytes) -> Any:
    return pmt.cons(header, _vector(_U8, len(data), data))


def to_samples(pdu: Any) -> Samples:
    return np.frombuffer(to_bytes(pdu), _sample_unit()).byteswap().view(np.complex64)


def to_bytes(pdu: Any) -> bytes:
    return pmt.serialize_str(pmt.cdr(pdu))[_HEADER_BYTES:]


def reception_header(user: int, burst: Burst, heard: Reception, sample_rate: float) -> Any:
    """For the packets that a burst completed."""
    about = {"user": user, "snr": float(heard.snr), "frequency_offset": heard.offset * sample_rate}
    about |= {} if burst.frequency is None else {"frequency": float(burst.frequency)}
    return pmt.to_pmt(about | ({} if burst.channel is None else {"channel": int(burst.channel)}))


@dataclass(frozen=True)
class Symbols:
    """A burst's constellation, which becomes a PDU only if somebody asks for one."""

    values: Samples

    def as_pmt(self) -> Any:
        return from_samples(pmt.make_dict(), self.values)
