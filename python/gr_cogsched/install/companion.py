"""Starting GNU Radio Companion, or one flowgraph, so that it finds this install."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from ..errors import InputError, RunError
from . import diagnosis, shipped

_ERRORS = re.compile(r"\d+ errors from flowgraph:\n(.*?)(?:\n\*{5}|\Z)", re.DOTALL)  # as grcc prints them


def examples() -> dict[str, Path]:
    return shipped.by_name(list(shipped.folder("examples").glob("grc/*.grc")))


def find(name: str) -> Path:
    return Path(name) if name.endswith(".grc") and Path(name).is_file() else shipped.pick(name, examples())


def working_copy(flowgraph: Path) -> tuple[Path, str | None]:
    """Returns the file to open, and what to say of it. An example is copied, as Companion writes beside it."""
    if flowgraph not in examples().values():
        return flowgraph, None
    copy = Path(flowgraph.name)
    if copy.exists():
        return copy, f"Opening the {copy} that is here already. Remove it to start again from the example."
    copied = [shipped.copy(flowgraph, Path.cwd()), *shipped.copy_companions(flowgraph, Path.cwd())]
    return copy, f"Copied {', '.join(path.name for path in copied)} into this folder."


def check_display() -> None:
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise RunError("There is no display to open a window on. Use a desktop or ssh -X, or try cogsched demo.")


def edit(flowgraph: Path | None) -> None:
    """Starts Companion with our Python, as it runs flowgraphs with the one that it was started with."""
    if not diagnosis.has_gtk():
        raise RunError(f"Companion cannot load GTK 3. Install it: {diagnosis.GTK_FIX}")
    files = [str(flowgraph.absolute())] if flowgraph else []
    if status := subprocess.run([*_program("gnuradio-companion"), *files], env=_environment()).returncode:
        raise RunError(f"Companion ended with status {status}. See its messages above, or try cogsched doctor.")


def run(flowgraph: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        command = [*_program("grcc"), "-o", scratch, str(flowgraph.absolute())]
        compiled = subprocess.run(command, env=_environment(), capture_output=True, text=True, errors="replace")
        scripts = [path for path in Path(scratch).glob("*.py") if os.access(path, os.X_OK)]
        if compiled.returncode or not scripts:
            errors = "".join(_ERRORS.findall(compiled.stdout + compiled.stderr)).strip()
            raise InputError(f"{flowgraph} does not compile. Open it without --run to mend it.\n{errors}".strip())
        with subprocess.Popen([sys.executable, scripts[0]], env=_environment(), cwd=flowgraph.parent) as process:
            try:
                status = process.wait()
            except KeyboardInterrupt:
                process.terminate()
                process.wait()
                raise
    if status:
        raise RunError(f"{flowgraph.name} ended with status {status}. See its messages above.")


def _program(name: str) -> list[str]:
    if not (path := shutil.which(name)):
        raise RunError(f"{name} is not on PATH. Install GNU Radio Companion (apt install gnuradio).")
    return [sys.executable, path]


def _environment() -> dict[str, str]:
    ours = None if diagnosis.has_blocks_beside_gnuradio() else str(shipped.folder("grc"))
    blocks = filter(None, [os.environ.get("GRC_BLOCKS_PATH"), ours])  # the last one wins
    return os.environ | {"GRC_BLOCKS_PATH": os.pathsep.join(blocks), "PYTHONPATH": os.pathsep.join(_added_paths())}


def _added_paths() -> list[str]:
    """Returns the search paths before the standard library's: PYTHONPATH, and those that a CMake install adds."""
    first = next((at for at, entry in enumerate(sys.path) if entry.endswith(".zip")), 0)
    return [os.path.abspath(entry) for entry in sys.path[:first] if entry]
