import json
import re
import subprocess
import sys

import numpy
from gr_cogsched.install import diagnosis
from gr_cogsched.install.diagnosis import LEAST_VERSIONS
from support import ROOT, cogsched


def checks(**env):
    done = cogsched("doctor", "--json", env={key: str(value) for key, value in env.items()})
    return done.returncode, {check["check"]: check for check in json.loads(done.stdout)["checks"]}


def test_the_versions_that_it_asks_for_are_the_package_s():
    listed = re.findall(r"(?ms)^dependencies = \[(.*?)^\]", (ROOT / "pyproject.toml").read_text())[0]
    assert dict(re.findall(r'"([\w-]+)>=([\d.]+)"', listed)) == LEAST_VERSIONS


def test_its_fixes_for_companion_work():
    status, before = checks(GRC_BLOCKS_PATH="", PYTHONPATH="")
    fixes = dict(re.findall(r"export (\w+)=(\S+)", " ".join(check["fix"] or "" for check in before.values())))
    assert (status, set(fixes)) == (0, {"GRC_BLOCKS_PATH", "PYTHONPATH"})
    assert {check["status"] for check in checks(**fixes)[1].values()} == {"ok"}


def test_another_version_s_blocks_are_noticed(tmp_path):
    (tmp_path / "cogsched.tree.yml").write_text("{}")
    assert f"another version's blocks in {tmp_path}" in checks(GRC_BLOCKS_PATH=tmp_path)[1]["grc"]["found"]


def test_qt_sinks_that_abort_are_noticed_and_under_conda_the_fix_is_another_qwt(tmp_path, monkeypatch):
    abort = "import os, sys; print('Must construct a QApplication', file=sys.stderr, flush=True); os._exit(134)"
    monkeypatch.setattr(diagnosis, "_STOCK_QT_SINK", abort)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    assert diagnosis._qt_sinks().status == "warning" and "qwt" not in diagnosis._qt_sinks().fix
    (tmp_path / "conda-meta").mkdir()
    assert diagnosis.QWT_FOR_QT5 in diagnosis._qt_sinks().fix


def plant(folder, name, version):
    (folder / name).mkdir()
    (folder / name / "__init__.py").touch()
    (folder / f"{name}-{version}.dist-info").mkdir()
    (folder / f"{name}-{version}.dist-info" / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")


def test_a_stray_pmt(tmp_path):
    plant(tmp_path, "pmt", "0.1")
    status, found = checks(PYTHONPATH=tmp_path)
    assert (status, found["pmt"]["status"]) == (1, "problem")
    assert found["pmt"]["fix"].endswith("pip uninstall pmt")


def test_a_numpy_that_hides_gnuradio_s(tmp_path):
    plant(tmp_path, "numpy", "9.0.0")
    status, found = checks(PYTHONPATH=tmp_path)
    assert (status, found["numpy"]["status"]) == (1, "problem")
    assert found["numpy"]["fix"].endswith(f"pip install numpy=={numpy.__version__}")


def test_the_wrong_interpreter_is_diagnosed_with_no_packages_at_all(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path], check=True, timeout=60)
    code = f"import sys; sys.path.append({str(ROOT / 'python')!r}); from gr_cogsched.cli.main import main; main()"
    done = subprocess.run([tmp_path / "bin/python", "-Ic", code, "doctor"], capture_output=True, text=True, timeout=99)
    assert done.returncode == 1
    assert "cannot import GNU Radio" in done.stderr
    assert "-m venv --system-site-packages" in done.stderr
    assert "Traceback" not in done.stderr


def test_help_loads_none_of_the_slow_packages():
    done = cogsched("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "gnuradio", "numpy", "matplotlib"}
