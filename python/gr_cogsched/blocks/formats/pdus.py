"""PDUs to and from bytes and arrays of samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt

from ...core.arrays import Samples
from ...modem import Reception
from ...protocol.messages import Burst
from .vectors import vectors


def holds_samples(message: Any) -> bool:
    return pmt.is_pair(message) and pmt.is_c32vector(pmt.cdr(message))


def holds_bytes(message: Any) -> bool:
    return pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))


def from_samples(header: Any, samples: Samples) -> Any:
    return pmt.cons(header, vectors().from_samples(np.ascontiguousarray(samples, np.complex64)))


def from_bytes(header: Any, data: bytes) -> Any:
    return pmt.cons(header, vectors().from_bytes(data))


def to_samples(pdu: Any) -> Samples:
    return vectors().to_samples(pmt.cdr(pdu))


def to_bytes(pdu: Any) -> bytes:
    return vectors().to_bytes(pmt.cdr(pdu))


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
