"""PDUs to and from bytes and arrays of samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt

from ...core.arrays import Samples
from ...modem import Reception
from ...net.flows import Flow, place_of
from ...net.inbox import Received
from ...net.ip import marks_of
from ...net.sources import Offered
from ...protocol.messages import Burst
from .codec import look_up
from .vectors import vectors

_FLOW, _LATENCY = pmt.intern("flow"), pmt.intern("latency")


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


def to_offered(pdu: Any, flows: Sequence[Flow], reject: Callable[[str, str], None]) -> Offered:
    """Returns a PDU's packet, with what it is classed by. If its key `flow` names none, it is sent all the same."""
    data, header, flow = to_bytes(pdu), pmt.car(pdu), None
    if flows and pmt.is_dict(header) and (name := look_up(header, _FLOW)) is not None:
        flow = place_of(flows, given := pmt.write_string(name))
        if flow is None:
            reject("a PDU's flow", f"{given:.40} is not one of {', '.join(each.name for each in flows)}")
    return Offered(data, marks_of(data), flow=flow)


def from_received(header: Any, packet: Received) -> Any:
    """Adds the packet's own keys to its burst's `header`."""
    if packet.latency is not None:
        header = pmt.dict_add(header, _LATENCY, pmt.from_double(packet.latency))
    if packet.flow is not None:
        header = pmt.dict_add(header, _FLOW, pmt.intern(packet.flow))
    return from_bytes(header, packet.data)


def timing_of(pdu: Any) -> tuple[float | None, str | None]:
    """Returns a received PDU's latency and the name of its flow, as far as it has them."""
    latency, flow = (look_up(pmt.car(pdu), key) for key in (_LATENCY, _FLOW))
    return None if latency is None else pmt.to_double(latency), None if flow is None else pmt.symbol_to_string(flow)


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
