"""Clean environments, and the project installed in them."""

import os
import shutil
import subprocess
import sys
import sysconfig
from contextlib import contextmanager
from pathlib import Path

from support import ROOT


def call(*command, cwd=None, env=None, timeout=220):
    """Runs a program that must succeed, with nothing of this checkout's on its paths. Returns what it printed."""
    clean = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "GRC_BLOCKS_PATH")}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=clean | (env or {}), capture_output=True, text=True, timeout=timeout
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextmanager
def virtual_display():
    """Yields the environment for a program that opens windows."""
    server = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp"]
    with subprocess.Popen(server, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as display:
        try:
            yield {"DISPLAY": f":{display.stdout.readline().strip()}"}
        finally:
            display.terminate()


def new_environment(folder, without=()):
    """GNU Radio's Python with our dependencies, linked in to save fetching them, and no gr-cogsched."""
    call(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", folder)
    linked = folder / "linked-packages"
    linked.mkdir()
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if not any(name in path.name.lower() for name in ("cogsched", *without)):
            (linked / path.name).symlink_to(path)
    (next(folder.glob("lib/python*/site-packages")) / "linked.pth").write_text(str(linked))
    return folder / "bin/python"


def copy_source(folder):
    """The checkout as it is now, without what a build or a test has left in it."""
    skipped = shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "tests")
    return Path(shutil.copytree(ROOT, folder, ignore=skipped))


def install_wheel(folder):
    """The Python of a new environment that has it. Its source is gone."""
    source, python = copy_source(folder / "source"), new_environment(folder / "env")
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "-w", folder, source)
    shutil.rmtree(source)
    call(python, "-m", "pip", "install", "--no-index", *folder.glob("*.whl"))
    return python
