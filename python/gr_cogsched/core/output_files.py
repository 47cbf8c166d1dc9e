"""Writes files safely: never over an input, never over another file unless asked to, and never only in part."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, RunError


def prepare(path: Path, force: bool, option: str = "--out", inputs: Iterable[Path] = ()) -> Path:
    """Checks that `path` can be written, before the work starts, so that no work is lost. It leaves nothing behind."""
    refuse_overlap(inputs, [(option, path)])
    try:
        if path.exists() and not force:
            raise InputError(f"{path} exists already. Choose another {option}, or add --force to replace it.")
        if path.is_dir():
            raise InputError(f"{path} is a folder. Choose another {option}.")
        folder = next(folder for folder in path.absolute().parents if os.path.lexists(folder))
        _draft(folder / path.name).touch()
        _draft(folder / path.name).unlink()
    except OSError as error:
        raise InputError(
            f"Cannot write in {path.parent}: {str(error.strerror).lower()}. Choose another {option}."
        ) from None
    return path


def refuse_overlap(inputs: Iterable[Path], outputs: Iterable[tuple[str, Path]]) -> None:
    """Raises InputError if an output is also an input or another output, even by a link. Each is (option, path)."""
    taken = {_identity(path): f"the input {path}" for path in inputs}
    for option, path in outputs:
        if (other := taken.get(_identity(path))) is not None:
            raise InputError(f"{option} would write {path}, which is also {other}. Choose another {option}.")
        taken[_identity(path)] = f"written for {option}"


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def write_text(path: Path, text: str | Iterable[str]) -> None:
    write_bytes(path, (part.encode() for part in ([text] if isinstance(text, str) else text)))


def write_bytes(path: Path, parts: Iterable[bytes]) -> None:
    """Writes the whole file or nothing, so that a full disk leaves an earlier file as it was."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _draft(path).open("wb") as file:
            file.writelines(parts)
        _draft(path).replace(path)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {str(error.strerror).lower()}.") from None
    finally:
        with suppress(OSError):
            _draft(path).unlink()


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}")
