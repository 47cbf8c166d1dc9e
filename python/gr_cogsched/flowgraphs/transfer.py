"""A file as packets. The first one starts with a manifest: the file's length and SHA-256.

The receiver writes to NAME.part, and renames that only once the length and the hash are right. Whenever the manifest
comes again, the transfer has started over, as it does after either end's restart.
"""

import errno
import hashlib
import os
import struct
from contextlib import ExitStack
from pathlib import Path
from typing import IO, NamedTuple

from ..errors import RunError

_MARK = b"\x89cogf\r\n"
_PLAIN, _MANIFEST = _MARK + b"\0", _MARK + b"\1"  # the last byte is the manifest's format version; 2 is a test packet's
_FIELDS = struct.Struct(">Q32s")


class Manifest(NamedTuple):
    size: int
    digest: bytes


def escaped(data: bytes) -> bytes:
    """A packet that cannot be taken for a manifest."""
    return _PLAIN + data if data.startswith(_MARK) else data


def unpacked(packet: bytes) -> tuple[Manifest | None, bytes]:
    if packet.startswith(_MANIFEST) and len(packet) >= (end := len(_MANIFEST) + _FIELDS.size):
        return Manifest(*_FIELDS.unpack_from(packet, len(_MANIFEST))), packet[end:]
    return None, packet.removeprefix(_PLAIN)


def is_stream(path: Path) -> bool:
    """A pipe or a device, which can be neither read twice nor renamed."""
    return path.is_fifo() or path.is_char_device() or path.is_socket()


def part_of(path: Path) -> Path:
    """Beside the file that `path` leads to, so that a link to it stays a link."""
    target = Path(os.path.realpath(path))
    return target.with_name(f"{target.name}.part")


class FileSender:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._path, self._file = path, stack.enter_context(path.open("rb"))
        digest = hashlib.sha256()
        while piece := self._file.read(1 << 20):
            digest.update(piece)
        self.manifest = Manifest(self._file.tell(), digest.digest())
        self.rewind()

    def rewind(self) -> None:
        self._file.seek(0)
        self._digest, self._has_begun, self._position = hashlib.sha256(), False, 0

    @property
    def has_more(self) -> bool:
        return not self._has_begun or self._position < self.manifest.size

    def read(self, size: int) -> bytes:
        """The next packet, with up to `size` bytes of the file."""
        wanted = min(size, self.manifest.size - self._position)
        self._digest.update(data := self._file.read(wanted))
        self._position += len(data)
        is_first, self._has_begun = not self._has_begun, True
        if len(data) < wanted or not (self.has_more or self._digest.digest() == self.manifest.digest):
            raise RunError(f"{self._path} changed while it was being sent. Send it again.")
        return _MANIFEST + _FIELDS.pack(*self.manifest) + data if is_first else escaped(data)


class Transfer:
    """How much of one file has come, and whether it is right."""

    def __init__(self, manifest: Manifest) -> None:
        self.manifest, self.received, self._digest = manifest, 0, hashlib.sha256()

    def add(self, data: bytes) -> None:
        self.received += len(data)
        self._digest.update(data)

    @property
    def is_whole(self) -> bool:
        return self.received == self.manifest.size and self._digest.digest() == self.manifest.digest


class FileWriter:
    """Opens a file only when there is something to write, so that a run which never starts leaves it alone."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._path, self._stack = path, stack
        self.is_stream = is_stream(path)
        # Opening a pipe waits for its reader, which a running flowgraph must not.
        self._file: IO[bytes] | None = self._open(path) if self.is_stream else None

    def _open(self, path: Path) -> IO[bytes]:
        path.parent.mkdir(parents=True, exist_ok=True)
        return self._stack.enter_context(path.open("wb", buffering=0))

    def begin_transfer(self) -> None:
        if self._file is not None:
            self._file.close()
        part_of(self._path).unlink(missing_ok=True)  # it might be a link to some other file
        self._file = self._open(part_of(self._path))

    def write(self, data: bytes) -> None:
        self._file = self._file or self._open(self._path)
        if self._file.write(data) != len(data):
            raise OSError(errno.ENOSPC, "No space left on device")

    def end_transfer(self) -> None:
        assert self._file is not None
        os.fsync(self._file.fileno())
        part_of(self._path).replace(os.path.realpath(self._path))
