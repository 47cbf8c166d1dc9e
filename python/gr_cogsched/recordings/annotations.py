"""Bursts as SigMF annotations, beside a dataset that inspectrum and IQEngine can open."""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import __version__
from ..core.output_files import prepare, write_bytes, write_text
from ..errors import InputError
from .recording import Blob, Recording
from .sigmf_files import DATA, META, read_metadata

FORMAT_VERSION = "1.0.0"  # of the fields that begin with "cogsched:"
_SIGMF_VERSION = "1.2.0"
_GENERATOR = "gr-cogsched"
_LAYOUT_KEYS = "core:dataset", "core:trailing_bytes", "core:header_bytes", "core:num_channels", "core:sha512"


class Annotator:
    """Writes bursts as SigMF annotations. It checks when it is made that the files can be written.

    If the metadata file is the recording's own, the annotations are added and the rest is kept.
    """

    def __init__(self, path: Path, recording: Recording, inputs: list[Path], force: bool) -> None:
        if path.suffix != META:
            raise InputError(f"--annotate writes SigMF metadata, and {path} is not named as that. End it in {META}.")
        self._meta, self._data, self._recording = path, path.with_suffix(DATA), recording
        self._is_own = bool(recording.metadata) and any(_are_same(path, other) for other in inputs)
        if self._is_own and not force:
            raise InputError(f"{path} is the recording's own metadata. Add --force to add the bursts to it.")
        if self._is_own and read_metadata(Blob.of(path)) != recording.metadata:
            raise InputError(f"{path} describes another recording. Choose another --annotate.")
        prepare(path, force, "--annotate", [] if self._is_own else inputs)
        if not (self._is_own or (self._is_plain() and _are_same(self._data, recording.path))):
            prepare(self._data, force, "--annotate", inputs)

    def write(self, result: dict[str, Any]) -> None:
        metadata = self._recording.metadata if self._is_own else self._with_dataset()
        about = dict(metadata["global"])
        others = [entry for entry in _entries(about, "core:extensions") if entry.get("name") != "cogsched"]
        about["core:extensions"] = [*others, {"name": "cogsched", "version": FORMAT_VERSION, "optional": True}]
        earlier = _entries(self._recording.metadata, "annotations")
        kept = [entry for entry in earlier if not str(entry.get("core:generator")).startswith(_GENERATOR)]
        annotations = sorted([*kept, *_annotations(result)], key=_start)
        encoder = json.JSONEncoder(indent=2)
        write_text(self._meta, encoder.iterencode(metadata | {"global": about, "annotations": annotations}))

    def _is_plain(self) -> bool:
        """Returns whether the file holds this stream's samples and nothing else, so that a hard link to it will do."""
        recording = self._recording
        is_whole = recording.length * recording.sample_type.size == recording.path.stat().st_size
        return is_whole and recording.sample_type.bits != 24

    def _with_dataset(self) -> dict[str, Any]:
        """Writes the dataset, and returns its metadata."""
        recording, datatype = self._recording, self._recording.sample_type.name
        if not (self._is_plain() and self._link()):
            datatype = "rf32_le" if recording.is_real else "cf32_le"
            pieces = (
                piece.real.astype("<f4") if recording.is_real else piece.astype("<c8") for piece in recording.pieces()
            )
            write_bytes(self._data, (piece.tobytes() for piece in pieces))
        about = _without_layout(recording.metadata.get("global", {"core:recorder": f"{_GENERATOR} {__version__}"}))
        about = {"core:version": _SIGMF_VERSION} | about | {"core:datatype": datatype}
        captures = {_start(capture): _without_layout(capture) for capture in _entries(recording.metadata, "captures")}
        if min(captures, default=0) < recording.first_index:
            captures = {start + recording.first_index: capture for start, capture in captures.items()}
        for start, frequency in recording.tunings:
            known = {} if frequency is None else {"core:frequency": frequency}
            captures[recording.first_index + start] = captures.get(recording.first_index + start, {}) | known
        return {
            "global": about | ({"core:sample_rate": recording.rate} if recording.rate else {}),
            "captures": [capture | {"core:sample_start": start} for start, capture in sorted(captures.items())],
        }

    def _link(self) -> bool:
        with suppress(OSError):
            if not _are_same(self._data, self._recording.path):
                self._data.parent.mkdir(parents=True, exist_ok=True)
                self._data.unlink(missing_ok=True)
                os.link(self._recording.path.resolve(), self._data)
            return True
        return False


def _annotations(result: dict[str, Any]) -> Iterator[dict[str, Any]]:
    figures = zip(result["bursts"], result["snr_db"], result["centre_frequency"], result["bandwidth"], strict=True)
    for (start, end), snr_db, centre, width in figures:
        annotation = {
            "core:sample_start": start,
            "core:sample_count": end - start,
            "core:label": "burst" if snr_db is None else f"burst, {snr_db:.0f} dB",
            "core:generator": f"{_GENERATOR} {__version__}",
        }
        if result["frequency_unit"] == "Hz" and centre is not None:
            annotation |= {"core:freq_lower_edge": centre - width / 2, "core:freq_upper_edge": centre + width / 2}
        yield annotation if snr_db is None else annotation | {"cogsched:snr_db": snr_db}


def _entries(holder: dict[str, Any], key: str) -> list[dict[str, Any]]:
    listed = holder.get(key)
    return [entry for entry in listed if isinstance(entry, dict)] if isinstance(listed, list) else []


def _start(entry: dict[str, Any]) -> int:
    start = entry.get("core:sample_start")
    return int(start) if isinstance(start, int | float) and abs(start) < 1e19 else 0


def _without_layout(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if key not in _LAYOUT_KEYS}


def _are_same(one: Path, other: Path) -> bool:
    return os.path.exists(one) and os.path.exists(other) and one.samefile(other)
