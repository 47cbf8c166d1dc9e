import json
import signal
import subprocess
import sys

import gr_cogsched
import pytest
from gr_cogsched import InputError
from gr_cogsched.experiments import demo
from support import EXAMPLES, ROOT, cogsched, hopping, write_scenario

LINK = EXAMPLES / "hopping-overlay.yaml"


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=200)


def test_a_shortened_demo_runs_both_kinds(monkeypatch):
    for scenario in demo.SCENARIOS.values():
        monkeypatch.setitem(scenario, "slots", 100)
    done = cogsched("demo")
    assert done.returncode == 0
    for words in ("Hopping link, simulated: flowgraph", "Uplink cell", "measured", "predicted", "limit"):
        assert words in done.stdout


@pytest.mark.slow("soak")
def test_the_demo_shows_measured_beside_predicted_and_limits():
    done = cogsched("demo")
    assert done.returncode == 0
    for words in ("Hopping link, simulated: flowgraph", "Uplink cell", "measured", "predicted", "limit", "held"):
        assert words in done.stdout
    assert "broken" not in done.stdout and "50%" in done.stderr


@pytest.mark.usefixtures("no_pictures")
def test_json_is_all_that_standard_output_holds(tmp_path):
    done = cogsched("run", LINK, "--slots", "5e1", "--seed", 3, "--json", "--out", tmp_path / "new" / "folder")
    result = json.loads(done.stdout)
    assert result == gr_cogsched.run(LINK, slots=50, seed=3)
    for key in ("throughput_nats", "power", "delay", "interference", "collisions"):
        assert result[f"{key}_ci"][0] <= result[key] <= result[f"{key}_ci"][1]
    stored = json.loads((tmp_path / "new" / "folder" / "result.json").read_text())
    assert (stored["version"], stored["result"]) == (1, result)
    assert gr_cogsched.run(stored["scenario"]) == result


@pytest.mark.usefixtures("no_pictures")
def test_a_result_is_replaced_only_when_asked(tmp_path):
    (tmp_path / "result.json").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        gr_cogsched.run(LINK, engine="fast", slots=10, out=tmp_path)
    assert (tmp_path / "result.json").read_text() == "mine"
    gr_cogsched.run(LINK, engine="fast", slots=10, out=tmp_path, force=True)
    assert json.loads((tmp_path / "result.json").read_text())["result"]["slots"] == 10


@pytest.mark.parametrize("command", ["solve", "run"])
def test_infeasible_is_status_2_with_the_least_delay(tmp_path, command):
    done = cogsched(command, write_scenario(tmp_path, hopping(limits={"avg_power": 10, "max_delay": 1.02})), "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["infeasible"]) == (2, True)
    assert result["least_delay"] == pytest.approx(1.043981, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["solve", "missing.yaml"], "no such file"),
        (["solve", EXAMPLES], "is a directory"),
        (["run", LINK, "--slots", "0"], "slots must be"),
        (["run", LINK, "--engine", "slow"], "flowgraph, fast"),
        (["run", LINK, "--out", LINK], "Cannot write"),
        (["sense", LINK, "--format", "ci8", "--pfa", "2"], "pfa must be"),
    ],
)
def test_bad_input_is_status_2_with_no_traceback(arguments, complaint):
    done = cogsched(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in done.stderr and "Traceback" not in done.stderr


def test_an_exception_in_a_block_is_status_1_with_a_message():
    done = python(
        "import sys, gr_cogsched.blocks as b; from gr_cogsched.cli.main import main\n"
        "b.ChannelSensor._answer = lambda *_: 1 / 0\n"
        f"sys.argv[1:] = ['run', '{LINK}']; main()"
    )
    assert done.returncode == 1
    assert done.stderr.strip() == "error: The Channel Sensor block failed: ZeroDivisionError: division by zero"


@pytest.mark.parametrize(
    ("number", "scenario", "engine"),
    [(signal.SIGINT, LINK, "flowgraph"), (signal.SIGTERM, EXAMPLES / "uplink-doic.yaml", "fast")],
    ids=["Ctrl-C", "SIGTERM"],
)
def test_an_interruption_is_status_130_and_keeps_what_was_measured(tmp_path, number, scenario, engine):
    done = python(
        "import os, signal, sys; from gr_cogsched.experiments import interruption\n"
        "from gr_cogsched.cli.main import main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "call = interruption.Stopper.__call__\n"
        "def interrupt(self, done):\n"
        f"    if call(self, done) is False and done > 30: os.kill(os.getpid(), {int(number)})\n"
        "    return self.asked\n"
        "interruption.Stopper.__call__ = interrupt\n"
        f"sys.argv[1:] = 'run {scenario} --engine {engine} --slots 1e11 --json --out {tmp_path}'.split(); main()"
    )
    assert done.returncode == 130 and "Interrupted" in done.stderr and "Traceback" not in done.stderr
    stored = json.loads((tmp_path / "result.json").read_text())["result"]
    assert stored["interrupted"] and 30 < stored["slots"] < 1e7 and stored["power"] > 5
    assert json.loads(done.stdout)["slots"] == stored["slots"] and (tmp_path / "report.html").exists()


def test_the_scripts_in_apps_are_the_commands():
    script = [sys.executable, ROOT / "apps" / "cogsched_solve.py", LINK, "--json"]
    assert json.loads(subprocess.run(script, capture_output=True, timeout=200).stdout) == gr_cogsched.solve(LINK)


def test_the_solver_and_the_fast_engine_work_without_gnu_radio():
    done = python(
        "import sys; sys.modules['gnuradio'] = sys.modules['pmt'] = None\n"
        "import gr_cogsched, gr_cogsched.hopping, gr_cogsched.uplink\n"
        f"print(gr_cogsched.run('{LINK}', engine='fast', slots=10)['slots']); gr_cogsched.run('{LINK}')"
    )
    assert done.stdout.strip() == "10" and "choose the fast engine" in done.stderr
