"""Opening a recording: its format is told by its first bytes, by the files beside it, and last by its name."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path, PurePath, PurePosixPath

from ..core import checks
from ..core.textfile import unreadable
from ..errors import InputError
from . import archives, meta_sink, sound, wav
from .names import is_demodulated, parse_name
from .raw import read_raw
from .recording import Blob, Recording, SampleType, Tuning, no_such_stream
from .scratch import MOST_UNPACKED_GB, Scratch
from .sigmf_files import COLLECTION, DATA, META, collection_members, dataset_name, read_metadata, read_sigmf
from .sweeps import is_sweep

_DETACHED = ".hdr"
_NOT_RECORDINGS = (".txt", ".md", ".json", ".xml", ".png", ".jpg", ".pdf", ".ds_store", _DETACHED, DATA, COLLECTION)
_MOST_NAMED = 4


@contextmanager
def open_recording(
    path: Path,
    sample_format: str | None = None,
    rate: float | None = None,
    centre: float | None = None,
    stream: int = 0,
    max_unpack: float = MOST_UNPACKED_GB,
) -> Iterator[Recording]:
    """Opens a recording, and deletes anything that was unpacked for it on leaving.

    `sample_format`, `rate` and `centre` overrule the file and its name.
    """
    given = None if sample_format is None else SampleType.named(str(sample_format))
    if sample_format is not None and given is None:
        raise InputError(f"--format must be one of cf32, ci16, ci8, cu8 or another SigMF type, not {sample_format!r}.")
    with closing(Scratch(path, checks.positive("--max-unpack", max_unpack))) as scratch:
        try:
            recording = _Opener(given, checks.whole("--stream", stream), scratch).open(_named_file(path))
        except OSError as error:
            raise unreadable(Path(error.filename or path), error) from None
        yield _overruled(recording, rate, centre)


def files_of(path: Path) -> list[Path]:
    """Lists every file that opening `path` may read."""
    main = _named_file(path)
    files, metas = [main, Path(f"{main}{_DETACHED}")], [main]
    with suppress(InputError, OSError):  # opening it says what is wrong
        if main.suffix.lower() == COLLECTION:
            metas = [main.parent / PurePath(name).name for name in collection_members(Blob.of(main))]
        for meta in metas:
            if meta.suffix.lower() == META:
                files += [meta, meta.with_suffix(DATA)]
                files.append(meta.parent / dataset_name(Blob.of(meta), read_metadata(Blob.of(meta))))
    return [path, *filter(os.path.exists, files)]


def _named_file(path: Path) -> Path:
    """Returns the file to open.

    A SigMF recording may be named by either of its files or by their stem, and a File Meta Sink's by its .hdr file.
    """
    if not os.path.exists(path) and os.path.exists(f"{path}{META}"):
        return Path(f"{path}{META}")
    if path.suffix.lower() == DATA and os.path.exists(path.with_suffix(META)):
        return path.with_suffix(META)
    return path.with_suffix("") if path.suffix == _DETACHED and os.path.exists(path.with_suffix("")) else path


class _Opener:
    def __init__(self, given: SampleType | None, stream: int, scratch: Scratch) -> None:
        self._given, self._stream, self._scratch = given, stream, scratch
        self._members: dict[str, Blob] | None = None  # of the archive, by their full names

    def open(self, path: Path) -> Recording:
        blob = Blob.of(path)
        if re.match(archives.MARK, blob.read(0, 512)):
            members = archives.unpack(path, self._scratch)
            self._members = {member.name: member for member in members.values()}
            return self._read(self._choose(blob.name, self._recordings_in(members)))
        if path.suffix.lower() == ".sigmf":
            raise archives.damaged(path)
        if path.suffix.lower() == COLLECTION:
            names = [PurePath(name).name for name in collection_members(blob)]
            return self._read(self._choose(blob.name, [str(path.parent / name) for name in names]))
        return self._read((blob.name, None))

    def _recordings_in(self, members: dict[str, Blob]) -> list[str]:
        metas = {PurePosixPath(name).name: blob.name for name, blob in members.items() if name.endswith(META)}
        for name, blob in members.items():
            if name.endswith(COLLECTION):  # it sets their order
                listed = [PurePath(member).name for member in collection_members(blob)]
                return [metas[member] for member in listed if member in metas]
        if metas:
            return sorted(blob.name for name, blob in members.items() if name.endswith(META))
        others = [blob.name for name, blob in members.items() if not name.lower().endswith(_NOT_RECORDINGS)]
        return sorted(others or [blob.name for name, blob in members.items() if name.endswith(DATA)])

    def _choose(self, holder: str, names: list[str]) -> tuple[str, str | None]:
        """Returns the name of the recording that was asked for, and a note if there are others."""
        if not names:
            raise InputError(f"{holder} holds no recording. Check that it is the file you meant.")
        if len(names) == 1:
            return names[0], None
        if self._stream >= len(names):
            raise no_such_stream(holder, len(names))
        name, self._stream = names[self._stream], 0
        listed = ", ".join(f"{at} is {PurePath(other).name}" for at, other in enumerate(names[:_MOST_NAMED]))
        return (
            name,
            f"{holder} holds {len(names)} recordings, and this is {PurePath(name).name}. With --stream, {listed}.",
        )

    def _find(self, name: str) -> Blob:
        if self._members is None:
            return Blob.of(Path(name))
        if name not in self._members:
            raise FileNotFoundError(errno.ENOENT, "No such file in the archive", name)
        return self._members[name]

    def _read(self, choice: tuple[str, str | None]) -> Recording:
        name, note = choice
        blob = self._find(name)
        if name.lower().endswith(META):
            folder = name.removesuffix(PurePath(name).name)
            recording = read_sigmf(blob, lambda other: self._find(folder + other), self._given, self._stream)
        else:
            recording = _with_name(self._read_by_content(blob), name)
        if recording.is_real:
            recording = recording.noting("The samples are real, so the band runs from 0 Hz to half the sample rate.")
        return recording.noting(note) if note else recording

    def _read_by_content(self, blob: Blob) -> Recording:
        head, detached = blob.read(0, 512), None
        with suppress(OSError):
            detached = self._find(blob.name + _DETACHED)
        if detached is not None and re.match(meta_sink.MARK, detached.read(0, 32)):
            return meta_sink.read_meta_sink(blob, detached, self._given, self._stream)
        if re.match(meta_sink.MARK, head):
            return meta_sink.read_meta_sink(blob, None, self._given, self._stream)
        if re.match(wav.MARK, head):
            return wav.read_wav(blob, self._stream)
        if re.match(sound.MARK, head):
            return sound.read_sound(blob, self._stream, self._scratch)
        if re.match(archives.MARK, head):
            raise InputError(f"{blob.name} is an archive inside an archive. Unpack the outer one.")
        if is_sweep(blob):
            raise InputError(f"{blob.name} is a power sweep, which has no samples. Give it, unpacked, to survey.")
        if blob.name.lower().endswith(".wav") and self._given is None:
            raise InputError(f"{blob.name} has no whole WAV header. If it holds bare samples, add --format.")
        return read_raw(blob, self._given, self._stream)


def _with_name(recording: Recording, name: str) -> Recording:
    """Fills in from the file's name what the file itself leaves out."""
    named, taken = parse_name(name), []
    if recording.rate is None and named.rate:
        recording = replace(recording, rate=named.rate)
        taken.append(f"a sample rate of {named.rate:,.0f}")
    if recording.tunings == (Tuning(0, None),) and named.frequency:
        recording = replace(recording, tunings=(Tuning(0, named.frequency),))
        taken.append(f"a centre of {named.frequency / 1e6:g} MHz")
    if taken and named.is_guess:
        recording = recording.noting(
            f"The file's name suggests {' and '.join(taken)}. --rate and --centre overrule it."
        )
    if is_demodulated(name):
        return recording.noting("By its name this is demodulated audio, which says little of the band. Record I and Q.")
    return recording


def _overruled(recording: Recording, rate: float | None, centre: float | None) -> Recording:
    if rate is not None:
        recording = replace(recording, rate=checks.positive("--rate", rate))
    if centre is None:
        return recording
    first = recording.tunings[0].frequency or 0.0  # retunes keep their distance from it
    return recording.tuned(Tuning(start, centre + (old or first) - first) for start, old in recording.tunings)
