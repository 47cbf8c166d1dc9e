"""Nothing that was made is lost, and nothing stale passes for new."""

import json
import os
import subprocess
import sys
from pathlib import Path

import gr_cogsched
import pytest
from gr_cogsched import InputError, RunError
from gr_cogsched.core import allowance, compilation
from gr_cogsched.experiments import thesis
from gr_cogsched.experiments.files import sole_writer
from gr_cogsched.scenario.loading import load
from support import cogsched, hopping, write_scenario

pytestmark = pytest.mark.usefixtures("no_pictures")


def test_two_simulated_nodes_may_not_receive_into_one_file(tmp_path):
    (tmp_path / "a").write_text("a")
    payload = {"send": "a", "receive": "copy", "reverse": {"send": "a", "receive": "./copy"}}
    run = cogsched("node", write_scenario(tmp_path, hopping(link="modem", payload=payload)), "receiver", "--slots", 1)
    assert run.returncode == 2 and "Choose another payload.receive" in run.stderr


def test_on_one_host_a_file_has_one_receiver_at_a_time(tmp_path):
    with sole_writer([tmp_path / "copy"]), pytest.raises(InputError, match="Another node"):
        sole_writer([tmp_path / "copy"]).__enter__()
    with sole_writer([tmp_path / "copy"]):
        pass
    assert list(tmp_path.iterdir()) == []


def test_a_sweep_notices_a_change_to_a_file_that_its_plug_in_imports(tmp_path):
    source = "from gr_cogsched.hopping import Strategy\nclass Mine(Strategy):\n    def choose(self, slot):\n"
    (tmp_path / "mine.py").write_text(source + "        import swept_level\n        return swept_level.POWER\n")
    (tmp_path / "swept_level.py").write_text("POWER = 1")
    path = write_scenario(tmp_path, hopping(scheme="mine.py:Mine"))
    sweep = "sweep", path, "--vary", "limits.avg_power=5,10", "--slots", 10, "--seeds", 1, "--jobs", 1
    assert cogsched(*sweep, cwd=tmp_path).returncode == 0
    (tmp_path / "swept_level.py").write_text("POWER = 2.0")
    assert "holds a different sweep" in cogsched(*sweep, cwd=tmp_path).stderr


def test_parameters_arrive_as_they_were_typed(tmp_path):
    own = 'parameters: {Weights: {Alpha: 1, my-key: 1e3}, label: "007", flag: true}'
    (path := tmp_path / "a.yaml").write_text(f"kind: hopping\navailability: [1]\nlimits: {{avg_power: 1}}\n{own}")
    assert load(path).parameters == {"Weights": {"Alpha": 1, "my-key": 1000.0}, "label": "007", "flag": True}


def test_a_full_disk_keeps_the_earlier_recording_and_the_summary(tmp_path):
    settings = {"slots": 20, "out": tmp_path, "iq": True, "force": True}
    gr_cogsched.run(hopping(), **settings)
    earlier = (tmp_path / "iq.sigmf-data").read_bytes()
    (tmp_path / f".iq-{os.getpid()}.sigmf-data").symlink_to("/dev/full")
    with pytest.raises(RunError, match="disk is full") as failure:
        gr_cogsched.run(hopping(seed=1), **settings)
    assert (tmp_path / "iq.sigmf-data").read_bytes() == earlier and failure.value.result["slots"] == 20
    assert list(tmp_path.glob(".*")) == []


def test_an_interrupted_reproduce_keeps_its_finished_figures(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    quick, slow = next(iter(thesis.chapter2.FIGURES)), next(iter(thesis.chapter3.FIGURES))
    monkeypatch.setattr(thesis, "run_local", interrupt)
    assert cogsched("reproduce", slow, quick, "--out", tmp_path).returncode == 130
    assert [each["name"] for each in json.loads((tmp_path / "claims.json").read_text())["figures"]] == [quick]
    assert (tmp_path / f"{quick}.csv").exists()


def test_a_week_old_kernel_cache_is_kept_if_it_is_this_releases(tmp_path):
    ours, other = tmp_path / compilation._folder_name(Path(allowance.__file__)), tmp_path / "0123-0.1-1.0"
    for folder in ours, other:
        folder.mkdir()
        os.utime(folder, (0, 0))
    assert list(compilation._pruned(tmp_path).iterdir()) == [ours]


def test_a_kernel_whose_cache_is_cut_short_compiles_again(tmp_path):
    script = "from gr_cogsched.core.power import capped_power; print(round(capped_power(4.0, 1.0, 2.0), 3))"

    def printed():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, env=env, timeout=100
        ).stdout

    printed()
    files = list(tmp_path.rglob("*.nb?"))
    for file in files:
        file.write_bytes(file.read_bytes()[:40])
    assert files and printed() == "2.0\n"


def test_only_a_start_that_compiles_says_so(tmp_path):
    script = (
        "from gr_cogsched.core import compilation; compilation._NOTICED_SECONDS = -1\n"
        "from gr_cogsched.hopping.waterfilling import water_fill; water_fill(1.0, 0.5, 10.0)"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "COGSCHED_COMPILE_QUIETLY": ""}
    first, second = (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=env, timeout=100).stderr
        for _ in range(2)
    )
    assert (first.count("Compiling the algorithms"), second) == (1, "")


def test_ctrl_c_while_a_command_loads_gives_status_130_and_no_traceback():
    """It comes at the first slow import, as SIGTERM, since a test in the background ignores SIGINT."""
    script = (
        "import sys, signal\n"
        "sys.addaudithook(lambda event, about: event == 'import' and about[0] in ('numpy', 'typer') and "
        "signal.raise_signal(signal.SIGTERM))\n"
        "from gr_cogsched.cli.main import main; main()"
    )
    run = subprocess.run([sys.executable, "-c", script, "demo"], capture_output=True, text=True, timeout=100)
    assert (run.returncode, run.stderr) == (130, "Interrupted.\n")
