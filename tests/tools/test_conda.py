"""The module on conda-forge's GNU Radio, which is newer than Debian's, and has NumPy 2."""

import json
import shutil

import pytest
from gr_cogsched.install.diagnosis import QWT_FOR_QT5
from support import ROOT
from tools.installs import call, copy_source

GNU_RADIO = "gnuradio-core", "gnuradio-grc", "gnuradio-qtgui", "gnuradio-uhd", "gnuradio-zeromq"
BLOCK_TESTS = "tests/blocks", "tests/tools/test_grc.py", "tests/tools/test_canvas.py", "tests/tools/test_views.py"
LEARNS_ITS_FLOOR = "kind: hopping\navailability: [0.3, 0.5, 0.7]\nlimits: {avg_power: 10}\nlearn: true\n"


@pytest.mark.slow("install")
@pytest.mark.timeout(900)
@pytest.mark.skipif(not shutil.which("micromamba"), reason="micromamba is needed to fetch conda-forge's GNU Radio")
def test_the_demo_grcc_and_the_blocks_work_on_conda_forge(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTEST_XDIST_WORKER", raising=False)  # the inner pytest is no parallel worker
    prefix, source, work = tmp_path / "env", copy_source(tmp_path / "source"), tmp_path / "work"
    shutil.copytree(ROOT / "tests", source / "tests", ignore=shutil.ignore_patterns("__pycache__"))
    work.mkdir()

    def inside(*command, cwd=work):
        return call("micromamba", "run", "-p", prefix, *command, cwd=cwd, timeout=600)

    call("micromamba", "create", "-qy", "-p", prefix, "-c", "conda-forge", *GNU_RADIO, QWT_FOR_QT5, "pip", timeout=600)
    inside("python", "-m", "pip", "install", "--no-compile", source, "pytest-timeout", "pytest-xdist", "hypothesis")

    checks = json.loads(inside("cogsched", "doctor", "--json"))["checks"]
    assert [check for check in checks if check["status"] != "ok"] == [] and str(prefix) in checks[0]["found"]
    assert (
        inside("python", "-c", "from gnuradio import cogsched; print(cogsched.LinkSender.__name__)") == "LinkSender\n"
    )
    assert inside("cogsched", "demo").count("Every limit held") == 2
    (work / "learn.yaml").write_text(LEARNS_ITS_FLOOR)
    assert json.loads(inside("cogsched", "run", "learn.yaml", "--slots", 300, "--json"))["bursts"] > 100

    inside("grcc", source / "examples/grc/hopping.grc")  # with no path set; test_grc.py compiles the others
    assert (work / "cogsched_hopping.py").exists()
    assert " passed" in inside(
        "python", "-m", "pytest", "-q", f"--basetemp={tmp_path / 'inner'}", *BLOCK_TESTS, cwd=source
    )
    shutil.rmtree(prefix)  # it takes gigabytes, and pytest keeps its last folders
