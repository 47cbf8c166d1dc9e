"""Temporary space for what has to be unpacked before it can be read, within a limit."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from .recording import Blob

MOST_UNPACKED_GB = 4.0


class Scratch:
    """A temporary folder. Its files are numbered, so that no name in an archive decides where anything is written."""

    def __init__(self, source: Path, most_gigabytes: float) -> None:
        self._source, self._most_gigabytes = source, most_gigabytes
        self._folder: Path | None = None
        self._files = self._bytes = 0

    def expect(self, size: int) -> None:
        """Raises InputError if `size` more bytes would exceed the limit."""
        if self._bytes + size > self._most_gigabytes * 1e9:
            raise InputError(
                f"{self._source} unpacks to more than {self._most_gigabytes:g} GB. If you trust it, raise "
                "--max-unpack, or unpack it yourself and name the recording."
            )

    def save(self, name: str, pieces: Iterable[bytes]) -> Blob:
        self._folder = self._folder or Path(tempfile.mkdtemp(prefix="cogsched-"))
        self._files += 1
        path, room = self._folder / str(self._files), shutil.disk_usage(self._folder).free * 0.9
        with path.open("wb") as file:
            for piece in pieces:
                self.expect(len(piece))
                if file.tell() + len(piece) > room:
                    raise InputError(f"There is no room to unpack {self._source}. Set TMPDIR to a larger disk.")
                self._bytes += file.write(piece)
            return Blob(name, path, 0, file.tell())

    def close(self) -> None:
        if self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
