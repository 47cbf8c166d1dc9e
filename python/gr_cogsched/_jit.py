"""Numba compilation, with a disk cache that cannot go stale."""

import hashlib
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

_UNUSED_CACHE_SECONDS = 7 * 24 * 3600


@cache
def _cache_folder() -> str:
    """A folder named after all the compiled sources.

    Numba checks only the file of the function that it caches, so after an upgrade it would keep old callees.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"_jit import" in source:
            digest.update(source)
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(home, "gr-cogsched", digest.hexdigest()[:16])
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        folder.touch()
        for other in folder.parent.iterdir():
            if other.stat().st_mtime < time.time() - _UNUSED_CACHE_SECONDS:
                shutil.rmtree(other)
    return str(folder)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(error_model="numpy", **options)(function)
    if hasattr(compiled, "enable_caching"):  # not under NUMBA_DISABLE_JIT
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder()
        with suppress(RuntimeError):  # nowhere to write: compile in each process
            compiled.enable_caching()
        numba.config.CACHE_DIR = previous
    return compiled


def jit(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use. Other threads run while it does."""
    return _compile(function, nogil=True)


def kernel(function: Callable[..., Any]) -> Any:
    """As `jit`, for hot functions that allocate nothing: without reference counts, passing arrays is free."""
    return _compile(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """As `kernel`, and never left as a call, which would pass seven words for every array."""
    return _compile(function, _nrt=False, forceinline=True)


def vectorised(function: Callable[..., Any]) -> Any:
    """As `kernel`, for long sums: their order is the compiler's to choose, and other threads run meanwhile."""
    return _compile(function, _nrt=False, nogil=True, fastmath={"reassoc", "contract"})
