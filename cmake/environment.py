"""What CMake asks of the Python that it installs for: `python`, `site PREFIX`, `missing` and `fetch FOLDER`."""

import ast
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "python"))


def python() -> None:
    from gnuradio import gr

    if sys.version_info >= (3, 10) and gr.version().lstrip("v").startswith("3.10"):
        print(sys.executable)


def site(prefix: str) -> None:
    """A folder under `prefix` that this Python searches, or else the usual one."""
    usual = Path(sysconfig.get_path("purelib", "posix_prefix", {"base": prefix}))
    searched = [Path(entry) for entry in (sysconfig.get_path("purelib"), *sys.path) if entry.endswith("-packages")]
    folder = next((path for path in searched if path.parents[2] == Path(prefix)), usual)
    print(folder.relative_to(prefix))


def missing() -> None:
    from gr_cogsched.install.diagnosis import lacking

    print(" ".join(lacking()))


def fetch(folder: str) -> None:
    """pip runs in a scratch environment that sees this Python's packages, so it adds only what they lack."""
    listed = re.findall(r"(?ms)^dependencies = (\[.*?^\])", (ROOT / "pyproject.toml").read_text())[0]
    with tempfile.TemporaryDirectory() as scratch:
        if subprocess.run([sys.executable, "-m", "venv", scratch], stdout=subprocess.DEVNULL).returncode:
            sys.exit("This Python cannot make a virtual environment. Install python3-venv, and build again.")
        packages = next(Path(scratch).glob("lib/python*/site-packages"))
        seen = [entry for entry in sys.path if os.path.isdir(entry) and entry.endswith("-packages")]
        (packages / "host.pth").write_text("\n".join(seen))
        own = [path.name for path in packages.iterdir()]
        # GNU Radio's bindings break under any NumPy but the one they were built with.
        wanted = [*ast.literal_eval(listed), f"numpy=={metadata.version('numpy')}"]
        pip = [f"{scratch}/bin/python", "-m", "pip", "install", "-qq", "--disable-pip-version-check"]
        if subprocess.run([*pip, "--no-warn-conflicts", *wanted]).returncode:
            sys.exit("pip failed. Fix the error above, or install the packages yourself and set -DFETCH_PACKAGES=OFF.")
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(packages, folder, ignore=lambda at, _: own if Path(at) == packages else [])


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
