"""SigMF metadata and collections.

The sigmf library is not used to read them: it maps whole files, unpacks compressed archives into memory, and refuses
much that recorders write, such as a file that ends inside a sample.
"""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from ..core import checks
from ..core.textfile import decode_text
from ..errors import InputError
from .recording import Blob, Recording, SampleType, Tuning, recording_in

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_MOST_METADATA = 64_000_000  # bytes

Beside = Callable[[str], Blob]  # finds a file by its name, in the folder of the one that refers to it


def read_metadata(blob: Blob, top: str = "global") -> dict[str, Any]:
    text = decode_text(blob.name, blob.read(0, _MOST_METADATA + 1), _MOST_METADATA)
    try:
        metadata = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{blob.name} is not valid JSON ({error}). Correct it.") from None
    if not (isinstance(metadata, dict) and isinstance(metadata.get(top), dict)):
        raise InputError(f'{blob.name} has no "{top}" object, so it is not SigMF metadata. Correct it.')
    return metadata


def collection_members(blob: Blob) -> list[str]:
    """Returns the names of the metadata files of a collection's recordings."""
    listed = read_metadata(blob, "collection")["collection"].get("core:streams")
    names = [
        entry.get("name") if isinstance(entry, dict) else entry[0] if isinstance(entry, list) and entry else entry
        for entry in (listed if isinstance(listed, list) else [])
    ]
    if not names or not all(isinstance(name, str) and PurePath(name).name for name in names):
        raise InputError(f"{blob.name} does not name its recordings in core:streams. Name a {META} file instead.")
    return [str(name).removesuffix(META) + META for name in names]


def dataset_name(blob: Blob, metadata: dict[str, Any]) -> str:
    named = metadata["global"].get("core:dataset")
    return (PurePath(named).name if isinstance(named, str) else "") or PurePath(blob.name).stem + DATA


def read_sigmf(blob: Blob, beside: Beside, given: SampleType | None, stream: int) -> Recording:
    metadata = read_metadata(blob)
    about, listed = metadata["global"], metadata.get("captures")
    try:
        data = beside(dataset_name(blob, metadata))
    except FileNotFoundError:
        if about.get("core:metadata_only"):
            raise InputError(f"{blob.name} is published without its samples. Ask its source for the dataset.") from None
        raise
    sample_type = given or _sample_type(blob, about)
    streams = checks.whole("core:num_channels", about.get("core:num_channels", 1), 1, 1 << 16)
    first_index = checks.whole("core:offset", about.get("core:offset", 0), 0, 1 << 62)
    captures = [capture for capture in listed if isinstance(capture, dict)] if isinstance(listed, list) else []
    starts = [checks.whole("core:sample_start", capture.get("core:sample_start", 0)) for capture in captures]
    # Indices should count from core:offset, but some recorders count from the file's start.
    origin = first_index if min(starts, default=0) >= first_index else 0
    segments = sorted(zip((start - origin for start in starts), captures, strict=True), key=lambda pair: pair[0])

    end = data.size - checks.whole("core:trailing_bytes", about.get("core:trailing_bytes", 0))
    recording = recording_in(data, sample_type, _spans(segments, sample_type.size * streams, end), streams, stream)
    tunings, frequency = [], None
    for start, capture in segments:
        if capture.get("core:frequency") is not None:
            frequency = checks.number("core:frequency", capture["core:frequency"])
        tunings.append(Tuning(start, frequency))
    rate = (
        None
        if about.get("core:sample_rate") is None
        else checks.positive("core:sample_rate", about["core:sample_rate"])
    )
    return replace(recording.tuned(tunings), rate=rate, first_index=first_index, metadata=metadata)


def _sample_type(blob: Blob, about: dict[str, Any]) -> SampleType:
    datatype = about.get("core:datatype")
    if (sample_type := SampleType.named(str(datatype))) is None:
        problem = "has no core:datatype" if datatype is None else f"has a core:datatype, {datatype!r}, that SigMF lacks"
        raise InputError(f"{blob.name} {problem}. Set it to one such as cf32_le or ci16_le, or give --format.")
    return sample_type


def _spans(segments: list[tuple[int, dict[str, Any]]], frame: int, end: int) -> list[tuple[int, int]]:
    """Returns the first byte and the size of each run of samples between the captures' headers."""
    spans, at, sample = [], 0, 0
    for start, capture in segments:
        header = checks.whole("core:header_bytes", capture.get("core:header_bytes", 0))
        size = (start - sample) * frame
        if header and at + size < end:
            spans.append((at, size))
            at, sample = at + size + header, start
    return [*spans, (at, end - at)]
