"""Writing files: never over one unasked, and never half of one."""

import os
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError, RunError


def prepare(path: Path, force: bool, option: str = "--out") -> Path:
    """Checks before the work, so that none is lost, that `path` can be written."""
    if path.exists() and not force:
        raise InputError(f"{path} exists already. Choose another {option}, or add --force to replace it.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Choose another {option}.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _draft(path).touch()
        _draft(path).unlink()
    except OSError as error:
        raise InputError(
            f"Cannot write in {path.parent}: {str(error.strerror).lower()}. Choose another {option}."
        ) from None
    return path


def write_text(path: Path, text: str | Iterable[str]) -> None:
    """All or nothing: a full disk leaves an earlier file as it was."""
    try:
        with _draft(path).open("w", encoding="utf-8") as file:
            file.writelines([text] if isinstance(text, str) else text)
        _draft(path).replace(path)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {str(error.strerror).lower()}.") from None
    finally:
        _draft(path).unlink(missing_ok=True)


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}")
