"""Helpers that the tests share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
SHARED = ROOT.parent / "shared"

needs_recordings = pytest.mark.skipif(
    not (SHARED / "recordings").is_dir(), reason="the real captures are not in ../shared/recordings"
)


def cogsched(*arguments, cwd=None, env=None):
    """Runs the command in a process of its own, as a user would."""
    command = [sys.executable, "-c", "from gr_cogsched.cli.main import main; main()", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, cwd=cwd, env=os.environ | (env or {}))


def write_scenario(folder, scenario):
    path = folder / "scenario.json"
    path.write_text(json.dumps(scenario))
    return path
