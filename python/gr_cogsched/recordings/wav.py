"""WAV and RF64 files, with I and Q as two channels.

The header is read here because libsndfile believes the length in it, which recorders let wrap at 2 or 4 GB, or never
fill in. It also hides the `auxi` chunk, in which receiver programs keep the centre frequency.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace

from ..errors import InputError
from .recording import Blob, Recording, SampleType, Tuning, recording_in

MARK = rb"(?s)(RIFF|RF64|BW64)....WAVE"
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WRAP = 1 << 32
_MOST_CHUNKS, _LONGEST_HEADER = 1000, 1 << 20
_MOST_JUNK = 128  # bytes after the samples, as of an ID3 tag
_AUXI_CENTRE = 32  # bytes into the chunk, after the times of the start and the end


def read_wav(blob: Blob, stream: int) -> Recording:
    headers, start, size, notes = {}, None, 0, []
    for name, start, size in _chunks(blob, 12):
        if name == b"data":
            break
        headers[name] = blob.read(start, min(size, _LONGEST_HEADER))
    else:
        start = None
    if start is None or len(headers.get(b"fmt ", b"")) < 16:
        raise InputError(
            f"{blob.name} is a WAV file whose header is cut short or damaged. Record it again, or cut the header off "
            "and give the rest with --format."
        )
    if len(sizes := headers.get(b"ds64", b"")) >= 16 and size == _WRAP - 1:
        size = int.from_bytes(sizes[8:16], "little")
    true_size = _true_size(blob, start, size)
    if true_size != size:
        cause = "as when it wraps or is never filled in" if true_size > size else "so the file may be cut short"
        notes.append(f"The WAV header counts {size:,} bytes of samples, {cause}. All {true_size:,} were read.")
    for name, at, length in _chunks(blob, start + true_size + true_size % 2):
        headers.setdefault(name, blob.read(at, min(length, _LONGEST_HEADER)))

    sample_type, streams, rate = _format(blob, headers[b"fmt "])
    recording = recording_in(blob, sample_type, [(start, true_size)], streams, stream).noting(*notes)
    return replace(recording, rate=rate or None, tunings=(Tuning(0, _centre(headers.get(b"auxi", b""))),))


def _chunks(blob: Blob, at: int) -> Iterator[tuple[bytes, int, int]]:
    """Yields the name, first byte and size of each chunk from byte `at` on, for as long as they look like chunks."""
    for _ in range(_MOST_CHUNKS):
        head = blob.read(at, 8)
        if len(head) < 8 or not re.fullmatch(rb"[ -~]{4}", head[:4]):
            return
        size = int.from_bytes(head[4:], "little")
        yield head[:4], at + 8, size
        at += 8 + size + size % 2


def _true_size(blob: Blob, start: int, stated: int) -> int:
    """Returns the true size of the samples. They end where only whole chunks follow, or else with the file."""
    for size in range(stated, blob.size - start + 1, _WRAP):
        ends = [at + length for _, at, length in _chunks(blob, start + size + size % 2)]
        if blob.size - start - size <= _MOST_JUNK or any(0 <= blob.size - end <= _MOST_JUNK for end in ends):
            return size
    return blob.size - start


def _format(blob: Blob, chunk: bytes) -> tuple[SampleType, int, float]:
    """Returns the sample type, the number of streams, and the sample rate."""
    codec, channels, rate, _, frame, bits = struct.unpack("<HHIIHH", chunk[:16])
    if codec == _EXTENSIBLE:
        codec = int.from_bytes(chunk[24:26], "little")
    if channels and frame % channels == 0 and 8 * frame // channels > bits:  # as with 12 bits kept in 16
        bits = 8 * frame // channels
    if not channels or bits not in {_PCM: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(codec, ()):
        raise InputError(
            f"{blob.name} is a compressed or unusual WAV file (codec {codec}, {bits} bits, {channels} channels). "
            "Record I and Q as PCM or float, or convert it: sox IN.wav -e floating-point OUT.wav"
        )
    kind, is_complex = "f" if codec == _FLOAT else "u" if bits == 8 else "i", channels % 2 == 0
    return SampleType(kind, bits, is_complex), channels // (1 + is_complex), float(rate)


def _centre(auxi: bytes) -> float | None:
    """Reads the centre frequency from an `auxi` chunk.

    SpectraVue, HDSDR and SDRuno write a record of fixed layout, and SDR Console writes XML, mostly in UTF-16.
    """
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text or b"<SDR-XML" in text:
        found = re.search(rb'RadioCenterFreq="(\d{1,13})', text)
        return (float(found[1]) or None) if found else None
    return float(int.from_bytes(auxi[_AUXI_CENTRE : _AUXI_CENTRE + 4], "little")) or None
