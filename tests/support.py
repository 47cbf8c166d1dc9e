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


THESIS = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5]


def hopping(**keys):
    """The thesis's ten channels, with these keys changed."""
    return {"kind": "hopping", "availability": THESIS, "limits": {"avg_power": 10}} | keys


def assert_agrees(result, keys, slack=0.0):
    """Each measured mean is within twice its interval (about four standard errors) of the prediction."""
    for key in keys:
        margin = 2 * (result[f"{key}_ci"][1] - result[key])
        predicted = result["predicted"][key]
        assert result[key] == pytest.approx(predicted, abs=margin + slack * predicted + 1e-12), key


# A B210 on a bench with no shared reference, as a scenario's radio.impairments.
USRP_TRAITS = {
    "oscillator_ppm": 4,
    "filter_delay_samples": 46,
    "packet_samples": 125,
    "tune_queue": 2,
    "leakage_db": 10,
    "image_db": -30,
    "dc_dbfs": -55,
    "echoes": [{"delay_samples": 2, "gain_db": -20}],
}
