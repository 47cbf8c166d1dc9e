"""Archives and compressed files. A plain tar file, such as a .sigmf archive, is read where it lies."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..errors import InputError
from .recording import Blob
from .scratch import Scratch

_COMPRESSORS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b\x08[\0-\x1f]": gzip.open,
    rb"\xfd7zXZ\0": lzma.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
}
_ZIP, _TAR = rb"PK\x03\x04", rb"(?s).{257}ustar"
MARK = rb"(?s)" + b"|".join([*_COMPRESSORS, _ZIP, _TAR.removeprefix(rb"(?s)")])
_PIECE = 1 << 20  # bytes
_MOST_MEMBERS = 10_000
_DAMAGE = tarfile.TarError, zipfile.BadZipFile, gzip.BadGzipFile, lzma.LZMAError, zlib.error, EOFError, ValueError


def unpack(path: Path, scratch: Scratch) -> dict[str, Blob]:
    """Returns the archive's files, by their names inside it."""
    members = {}
    try:
        for count, (name, blob) in enumerate(_members(path, scratch)):
            if count == _MOST_MEMBERS:
                raise InputError(f"{path} holds over {_MOST_MEMBERS:,} files. Unpack it, and name one recording.")
            inner = PurePosixPath(name)
            if not inner.name.startswith("._"):  # macOS adds one of these for each file
                members[str(inner)] = blob._replace(name=f"{path}/{inner}")
    except InputError:
        raise
    except (*_DAMAGE, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise damaged(path) from None
    except (RuntimeError, NotImplementedError):
        raise InputError(f"{path} is encrypted, or packed in a way that Python cannot read. Unpack it first.") from None
    return members


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is not a whole archive: it is cut short or damaged. Copy it again.")


def _members(path: Path, scratch: Scratch) -> Iterator[tuple[str, Blob]]:
    head = Blob.of(path).read(0, tarfile.BLOCKSIZE)
    opener = next((opener for mark, opener in _COMPRESSORS.items() if re.match(mark, head)), None)
    if re.match(_ZIP, head):
        yield from _zip_members(path, scratch)
    elif opener is None:
        with path.open("rb") as file:
            yield from _tar_members(file, scratch, in_place=path)
    else:
        with opener(path) as file:
            is_tar = re.match(_TAR, file.read(tarfile.BLOCKSIZE))
            file.seek(0)
            yield from _tar_members(file, scratch, None) if is_tar else [(path.stem, _saved(file, scratch))]


def _zip_members(path: Path, scratch: Scratch) -> Iterator[tuple[str, Blob]]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        scratch.expect(sum(member.file_size for member in members))
        for member in members:
            with archive.open(member) as file:
                yield member.filename, _saved(file, scratch)


class _BoundedReader:
    """Refuses very long reads. tarfile reads an extended header whole, however long the archive says that it is."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.seek, self.tell = file, file.seek, file.tell

    def read(self, size: int) -> bytes:
        if not 0 <= size <= 2 * _PIECE:
            raise tarfile.ReadError
        return self._file.read(size)

    def seekable(self) -> bool:
        return True


def _tar_members(file: IO[bytes], scratch: Scratch, in_place: Path | None) -> Iterator[tuple[str, Blob]]:
    reader: Any = _BoundedReader(file)
    with tarfile.open(fileobj=reader, mode="r:") as archive:
        for member in archive:
            if in_place is not None and member.isfile() and not member.issparse():
                yield member.name, Blob(member.name, in_place, member.offset_data, member.size)
                continue
            scratch.expect(member.size)
            if member.isfile() and (contents := archive.extractfile(member)):
                yield member.name, _saved(contents, scratch)
    if in_place is None:  # the checksum is at the end
        _saved(file, scratch)


def _saved(file: IO[bytes], scratch: Scratch) -> Blob:
    return scratch.save("", iter(partial(file.read, _PIECE), b""))
