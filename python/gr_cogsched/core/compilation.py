"""Numba compilation, with a disk cache that cannot go stale."""

import hashlib
import os
import re
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
import numpy

_UNUSED_CACHE_SECONDS = 7 * 24 * 3600
_COMPILING = "Compiling the algorithms for this machine. That can take a minute or two, and later runs start at once."
_NOTICED_SECONDS = 0.5
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _imports_of(path: str) -> tuple[bytes, list[str]]:
    """Returns a source file's hash, and the files of this package that it imports. Paths are str, for speed."""
    source = Path(path).read_bytes()
    found: list[str] = []
    for dots, module, names in _RELATIVE_IMPORT.findall(source.decode()):
        place = os.path.normpath(os.path.join(path, *[os.pardir] * len(dots), *module.split(".")))
        inside = [os.path.join(place, name) for name in re.findall(r"\w+", names)] if os.path.isdir(place) else []
        for target in [place, *inside]:
            found += filter(os.path.isfile, (f"{target}.py", os.path.join(target, "__init__.py")))
    return hashlib.sha256(source).digest(), found


def fingerprint(path: Path) -> str:
    """Returns a hash of a source file and of all that it imports from this package, directly or not.

    Numba checks only the file of the function that it caches, so it would keep old callees and old constants.
    """
    files = [str(path)]
    for file in files:
        files += [other for other in dict.fromkeys(_imports_of(file)[1]) if other not in files]
    return hashlib.sha256(b"".join(_imports_of(file)[0] for file in files)).hexdigest()[:16]


@cache
def _cache_root() -> Path | None:
    """Returns the cache's folder, or a temporary one if that is read-only. It holds code, so it must be our own."""
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    with suppress(OSError):
        if os.access(root := _made(Path(home, "gr-cogsched")), os.W_OK):
            return _pruned(root)
    with suppress(OSError, AttributeError):
        status = (root := _made(Path(tempfile.gettempdir(), f"gr-cogsched-{os.getuid()}"))).lstat()
        if status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            return _pruned(root)
    return None


def _made(folder: Path) -> Path:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def _pruned(root: Path) -> Path:
    """Deletes what other releases have not used for a week."""
    with suppress(OSError):
        if old := [each for each in root.iterdir() if each.stat().st_mtime < time.time() - _UNUSED_CACHE_SECONDS]:
            ours = {_folder_name(source) for source in Path(__file__).parents[1].rglob("*.py")}
            for folder in old:
                folder.touch() if folder.name in ours else shutil.rmtree(folder)
    return root


def _folder_name(source: Path) -> str:
    return f"{fingerprint(source)}-{numba.__version__}-{numpy.__version__}"


@cache
def _stand_in(source: str) -> Path | None:
    """Returns an empty file, named like the source, in the folder that caches this source's code.

    Returns None if there is nowhere to write. Nothing is then cached, as Numba's own cache can go stale.
    """
    with suppress(OSError):
        if (root := _cache_root()) is not None:
            _made(folder := root / _folder_name(Path(source))).touch()
            (stand_in := folder / Path(source).name).open("a").close()
            return stand_in
    return None


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    compiled, code = numba.njit(error_model="numpy", **options)(function), function.__code__
    stand_in = _stand_in(code.co_filename)
    if stand_in is not None and hasattr(compiled, "enable_caching"):  # not under NUMBA_DISABLE_JIT
        # Numba files its cache under the source's path and time. With the stand-in's, all copies of a source share it.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(stand_in.parent)
        function.__code__ = code.replace(co_filename=str(stand_in))
        with suppress(RuntimeError, AttributeError):
            compiled.enable_caching()
            _forgive_faults(compiled._cache)
        function.__code__, numba.config.CACHE_DIR = code, previous
    return compiled


def _forgive_faults(disk_cache: Any) -> None:
    """Makes Numba compile again where its files are cut short, and go on where the disk is full."""
    load, save = disk_cache.load_overload, disk_cache.save_overload

    def load_or_forget(*key: Any) -> Any:
        try:
            found = load(*key)
        except Exception:  # unpickling may raise anything
            with suppress(OSError):
                disk_cache.flush()
            found = None
        if found is None:
            _note_compiling()
        return found

    def save_if_possible(*entry: Any) -> None:
        with suppress(Exception):
            save(*entry)

    disk_cache.load_overload, disk_cache.save_overload = load_or_forget, save_if_possible


def _note_compiling() -> None:
    """Tells the user once, if compiling goes on for long enough to be noticed."""
    if time.monotonic() - _first_compiled_at() > _NOTICED_SECONDS and not os.environ.get("COGSCHED_COMPILE_QUIETLY"):
        _say_once(_COMPILING)


@cache
def _first_compiled_at() -> float:
    return time.monotonic()


@cache
def _say_once(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def jit(function: Callable[..., Any]) -> Any:
    """Compiles `function` on first use. The compiled code releases the GIL, so other threads run meanwhile."""
    return _compile(function, nogil=True)


def brief(function: Callable[..., Any]) -> Any:
    """Compiles short work on the live path. It keeps the GIL, as getting that back would take longer than the work."""
    return _compile(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compiles a hot function that allocates nothing. It keeps the GIL, and passes arrays without reference counts."""
    return _compile(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """Compiles a kernel that is always inlined, as a call would pass seven words for every array."""
    return _compile(function, _nrt=False, forceinline=True)


def inner(function: Callable[..., Any]) -> Any:
    """Does what `inlined` does, for a kernel that only other kernels call. A call from Python would crash.

    It gets no wrapper for Python, which takes a second to compile where the arguments hold many arrays.
    """
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def entry_point(compiled: Any, *arguments: Any) -> Callable[..., Any]:
    """Returns the machine code for arguments of these types. Numba's dispatch on many arrays outlasts a slot."""
    return _entry_point(compiled.__module__, compiled.__name__, tuple(map(numba.typeof, arguments)))


class _EntryPoint(partial[Any]):
    """Machine code cannot be pickled, so a copy looks it up again."""

    lookup: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return _entry_point, self.lookup


def _entry_point(module: str, name: str, types: tuple[Any, ...]) -> _EntryPoint:
    compiled = getattr(import_module(module), name)
    point = _EntryPoint(compiled.compile(types) if hasattr(compiled, "compile") else compiled)
    point.lookup = module, name, types
    return point


def vectorised(function: Callable[..., Any]) -> Any:
    """Compiles a kernel of long sums. The compiler may reorder them, and the code releases the GIL."""
    return _compile(function, _nrt=False, nogil=True, fastmath={"reassoc", "contract"})
