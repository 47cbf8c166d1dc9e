"""Recordings of complex samples: raw files, SigMF and stereo WAV."""

import json
import re
import tarfile
import wave
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks
from ..core.arrays import Samples
from ..core.textfile import read_text, unreadable
from ..errors import InputError

FORMATS = ("cf32", "ci16", "ci8", "cu8")
_EXTENSIONS = {
    "cf32": ".cf32 .fc32 .cfile .complex .c64",
    "ci16": ".ci16 .cs16 .sc16 .complex32s",  # Universal Radio Hacker counts the bits of both parts
    "ci8": ".ci8 .cs8 .sc8 .complex16s",
    "cu8": ".cu8 .complex16u",
}
_MOST_METADATA = 64_000_000
_PIECE = 1 << 18


@dataclass(frozen=True)
class Recording:
    """`length` interleaved I and Q pairs of type `part`, from byte `offset` of `path`."""

    path: Path
    part: np.dtype[Any]
    offset: int
    length: int
    rate: float | None = None
    frequency: float | None = None
    notes: list[str] = field(default_factory=list)

    def read(self, start: int, count: int) -> Samples:
        """Scaled so that full scale is 1."""
        count = min(count, self.length - start)
        try:
            raw = np.fromfile(self.path, self.part, 2 * count, offset=self.offset + 2 * start * self.part.itemsize)
        except OSError as error:
            raise unreadable(self.path, error) from None
        with np.errstate(over="ignore", invalid="ignore"):
            parts = raw.astype(np.float32)
        if self.part.kind in "iu":
            half = 2.0 ** (8 * self.part.itemsize - 1)
            parts = (parts - np.float32(half - 0.5 if self.part.kind == "u" else 0)) / np.float32(half)
        return parts.view(np.complex64)

    def pieces(self, size: int = _PIECE) -> Iterator[Samples]:
        return (self.read(start, size) for start in range(0, self.length, size))


def open_recording(path: Path, sample_format: str | None = None, rate: float | None = None) -> Recording:
    """`sample_format` and `rate` overrule what the file or its name says."""
    if sample_format is not None:
        sample_format = checks.choice("--format", sample_format.lower(), FORMATS)
    suffix = path.suffix.lower()
    try:
        if not path.exists() and Path(f"{path}.sigmf-meta").exists():
            recording = _sigmf_pair(Path(f"{path}.sigmf-meta"), sample_format)
        elif suffix == ".sigmf-meta" or (suffix == ".sigmf-data" and path.with_suffix(".sigmf-meta").exists()):
            recording = _sigmf_pair(path if suffix == ".sigmf-meta" else path.with_suffix(".sigmf-meta"), sample_format)
        elif suffix == ".sigmf":
            recording = _sigmf_archive(path, sample_format)
        elif suffix == ".wav":
            recording = _wav(path)
        else:
            recording = _raw(path, sample_format)
    except OSError as error:
        raise unreadable(Path(error.filename or path), error) from None
    return recording if rate is None else replace(recording, rate=checks.positive("--rate", rate))


def _span(path: Path, datatype: str, offset: int, size: int) -> Recording:
    found = re.fullmatch(r"c(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?", datatype)
    if found is None:
        raise InputError(f"{path} holds {datatype!r} samples. Sensing needs complex ones, such as cf32_le or ci16_le.")
    part = np.dtype(f"{'>' if found[2] == 'b' else '<'}{found[1][0]}{int(found[1][1:]) // 8}")
    length, spare = divmod(size, 2 * part.itemsize)
    if length <= 0:
        raise InputError(f"{path} holds no samples. Check that the recording worked.")
    cut = f"The file ends inside a sample, so its last {spare} bytes are left out. If it is whole, check --format."
    return Recording(path, part, offset, length, notes=[cut] if spare else [])


def _raw(path: Path, sample_format: str | None) -> Recording:
    size = path.stat().st_size
    if not path.is_file():
        raise InputError(f"{path} is not a file. Name one recording.")
    named = next((name for name, suffixes in _EXTENSIONS.items() if path.suffix.lower() in suffixes.split()), None)
    if (datatype := sample_format or named) is None:
        raise InputError(f"The name {path.name} does not tell its sample type. Add --format {'|'.join(FORMATS)}.")
    return _span(path, datatype, 0, size)


def _wav(path: Path) -> Recording:
    try:
        with path.open("rb") as file, wave.open(file) as sound:
            shape, offset = sound.getparams(), file.tell()
    except (wave.Error, EOFError, RuntimeError) as error:
        raise InputError(f"{path} is not a PCM WAV file ({error or 'it is cut short'}). Convert it to cf32.") from None
    if shape.nchannels != 2 or shape.sampwidth == 3:
        raise InputError(f"{path} must have two channels (I and Q) of 8, 16 or 32 bits. Convert it to cf32.")
    size = min(shape.nframes * 2 * shape.sampwidth, path.stat().st_size - offset)
    datatype = "cu8" if shape.sampwidth == 1 else f"ci{8 * shape.sampwidth}"
    return replace(_span(path, datatype, offset, size), rate=float(shape.framerate) or None)


def _sigmf_pair(path: Path, sample_format: str | None) -> Recording:
    metadata = _metadata(path, read_text(path, _MOST_METADATA))
    named = metadata["global"].get("core:dataset")
    data = path.parent / Path(named).name if isinstance(named, str) else path.with_suffix(".sigmf-data")
    return _described(data, metadata, 0, data.stat().st_size, sample_format)


def _sigmf_archive(path: Path, sample_format: str | None) -> Recording:
    try:
        with tarfile.open(path, "r:") as archive:
            members = {member.name: member for member in archive if member.isfile()}
            names = [name for name in members if name.endswith(".sigmf-meta") and name[:-4] + "data" in members]
            if len(names) != 1:
                raise InputError(f"{path} holds {len(names)} recordings. Unpack it with tar, and name one.")
            file = archive.extractfile(names[0])
            text = file.read(_MOST_METADATA).decode("utf-8-sig", "replace") if file else ""
    except tarfile.TarError:
        raise InputError(f"{path} is not a whole, uncompressed SigMF archive. Unpack it, and name a file.") from None
    data = members[names[0][:-4] + "data"]
    return _described(path, _metadata(path, text), data.offset_data, data.size, sample_format)


def _metadata(path: Path, text: str) -> dict[str, Any]:
    try:
        metadata = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Correct it.") from None
    if not (isinstance(metadata, dict) and isinstance(metadata.get("global"), dict)):
        raise InputError(f'{path} has no "global" object, so it is not SigMF metadata. Correct it.')
    return metadata


def _described(path: Path, metadata: dict[str, Any], offset: int, size: int, sample_format: str | None) -> Recording:
    about, listed = metadata["global"], metadata.get("captures")
    captures = [capture for capture in listed if isinstance(capture, dict)] if isinstance(listed, list) else []
    first = captures[0] if captures else {}
    if about.get("core:num_channels", 1) != 1 or any(later.get("core:header_bytes") for later in captures[1:]):
        raise InputError(f"{path} interleaves several channels or headers. Extract the samples of one channel.")
    if sample_format is None and "core:datatype" not in about:
        raise InputError(f"The metadata of {path} has no core:datatype. Add it, or give --format.")
    header = checks.whole("core:header_bytes", first.get("core:header_bytes", 0))
    size -= header + checks.whole("core:trailing_bytes", about.get("core:trailing_bytes", 0))
    recording = _span(path, sample_format or str(about["core:datatype"]).lower(), offset + header, size)
    rate, frequency = about.get("core:sample_rate"), first.get("core:frequency")
    retuned = any(later.get("core:frequency", frequency) != frequency for later in captures)
    return replace(
        recording,
        rate=None if rate is None else checks.positive("core:sample_rate", rate),
        frequency=None if frequency is None else checks.number("core:frequency", frequency),
        notes=recording.notes + ["The receiver was retuned during this recording."] * retuned,
    )


def files_of(path: Path) -> list[Path]:
    """All that opening `path` may read: a SigMF recording is named by either of its two files, or by their stem."""
    stem = str(path).removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
    return [path, *filter(Path.exists, (Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data")))]
