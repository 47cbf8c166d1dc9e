"""Reads the files of GNU Radio's File Meta Sink: segments of samples, each described by a serialised PMT dictionary.

The few fields that matter are found by their keys. pmt is not used, as it needs GNU Radio and cannot take a damaged
header.
"""

import math
import re
import struct
from dataclasses import replace
from typing import Any, NamedTuple

from ..errors import InputError
from .recording import Blob, Recording, SampleType, Tuning, recording_in

MARK = rb"(?s)[\x07\x09]\x07\x02\0.(strt|bytes|rx_rate|rx_time|cplx|type|size|version)"
_FIXED_SIZE = 149  # of a header, without its extras
_LONGEST_EXTRAS = 1 << 16
_LAYOUTS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}  # by PMT's tag
_TRUE, _FALSE = 0x00, 0x01
_PARTS = {0: ("i", 8), 1: ("i", 16), 2: ("i", 32), 3: ("i", 32), 5: ("f", 32), 6: ("f", 64)}  # by gr_file_types


class _Header(NamedTuple):
    length: int  # its own, with the extras
    data_size: int
    rate: float | None
    frequency: float | None
    sample_type: SampleType


def read_meta_sink(blob: Blob, detached: Blob | None, given: SampleType | None, stream: int) -> Recording:
    """Reads such a file. `detached` is its .hdr file, if the headers are not among the samples."""
    source, spans, headers = detached or blob, [], []
    at = data_at = 0
    while header := _header(source, at):
        at += header.length
        data_at = data_at if detached else at
        size = min(header.data_size, blob.size - data_at)
        at += 0 if detached else max(size, 0)
        if not header.data_size and not _header(source, at):  # the flowgraph was killed before it could count them
            size = blob.size - data_at
        if size > 0:
            spans.append((data_at, size))
            headers.append(header)
            data_at += size
    if at == 0:
        raise InputError(
            f"{source.name} begins like a File Meta Sink's file, but its header is damaged. Record it again."
        )
    if len({(header.rate, header.sample_type) for header in headers}) > 1:
        raise InputError(f"The sample rate or type changes within {blob.name}. Record each in a file of its own.")
    sample_type = given or (headers[0].sample_type if headers else SampleType("f", 32))
    recording = recording_in(blob, sample_type, spans, 1, stream)
    if blob.size - data_at > _FIXED_SIZE:
        recording = recording.noting(
            f"No header describes the last {blob.size - data_at:,} bytes, so they are left out."
        )
    tunings, start = [], 0
    for header, (_, size) in zip(headers, spans, strict=True):
        tunings.append(Tuning(start, header.frequency))
        start += size // sample_type.size
    return replace(recording.tuned(tunings), rate=headers[0].rate)


def _header(blob: Blob, at: int) -> _Header | None:
    fixed = blob.read(at, _FIXED_SIZE)
    length, size, part = (_field(fixed, key) for key in ("strt", "bytes", "type"))
    if not re.match(MARK, fixed) or not isinstance(size, int) or not isinstance(length, int) or length < _FIXED_SIZE:
        return None
    if part not in _PARTS:
        return None
    kind, bits = _PARTS[part]
    is_complex = bool(_field(fixed, "cplx")) or _field(fixed, "size") == bits // 4  # or a vector of I and Q
    frequency = _field(blob.read(at, min(length, _LONGEST_EXTRAS)), "rx_freq")
    rate = _field(fixed, "rx_rate")
    return _Header(length, size, rate if rate and rate > 0 else None, frequency, SampleType(kind, bits, is_complex))


def _field(header: bytes, key: str) -> Any:
    value = header.partition(struct.pack(">BH", 2, len(key)) + key.encode())[2]
    if value[:1] and value[0] in (_TRUE, _FALSE):
        return value[0] == _TRUE
    layout = _LAYOUTS.get(value[0]) if value else None
    if layout is None or len(value) <= struct.calcsize(layout):
        return None
    number = struct.unpack_from(layout, value, 1)[0]
    return number if math.isfinite(number) else None
