"""The result folder."""

import json
import os
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError, RunError

RESULT_VERSION = 1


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


def write_text(path: Path, text: str) -> None:
    """All or nothing: a full disk leaves an earlier file as it was."""
    try:
        _draft(path).write_text(text, encoding="utf-8")
        _draft(path).replace(path)
    except OSError as error:
        _draft(path).unlink(missing_ok=True)
        raise RunError(f"Cannot write {path}: {str(error.strerror).lower()}.") from None


def write_result(path: Path, scenario: dict[str, Any], result: dict[str, Any]) -> None:
    stored = {"format": "gr-cogsched-result", "version": RESULT_VERSION, "written_by": __version__}
    write_text(path, json.dumps(stored | {"scenario": scenario, "result": result}, indent=2, allow_nan=False) + "\n")


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}")
