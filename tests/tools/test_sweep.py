import csv
import json
import statistics

import gr_cogsched
import pytest
from gr_cogsched import InputError
from gr_cogsched.experiments.sweep.points import points_of, read_axes
from gr_cogsched.experiments.sweep.runs import sweep
from gr_cogsched.experiments.sweep.summary import write_csv
from scipy import stats
from support import EXAMPLES, cogsched, write_scenario

LINK = {"kind": "hopping", "availability": [0.5, 0.8], "limits": {"avg_power": 10}, "slots": 2000, "seed": 7}
GRID = ["limits.avg_power=0dB:10dB:10dB", "limits.max_delay=1.01,2"]
CELL = EXAMPLES / "uplink-doic.yaml"


def run(path, vary, out, **changes):
    options = {"seeds": 3, "engine": "fast", "slots": None, "force": False, "jobs": 1, "cluster": None}
    return sweep(path, vary, out=out, **options | {"progress": lambda *_: None} | changes)


def files(folder):
    return {name: (folder / name).read_bytes() for name in ("sweep.json", "sweep.csv", "sweep.png")}


@pytest.fixture(scope="module")
def link(tmp_path_factory):
    return write_scenario(tmp_path_factory.mktemp("link"), LINK)


@pytest.fixture(scope="module")
def serial(link):
    run(link, GRID, link.parent / "serial")
    return link.parent / "serial"


def test_a_point_is_the_mean_of_plain_runs_with_student_s_interval(serial):
    rows = list(csv.DictReader((serial / "sweep.csv").read_text().splitlines()))
    assert [row["limits"] == "infeasible" for row in rows] == [True, True, False, False]
    assert "least delay" in rows[0]["error"]
    scenario = LINK | {"limits": {"avg_power": 10, "max_delay": 2}}
    nats = [gr_cogsched.run(scenario, engine="fast", seed=seed)["throughput_nats"] for seed in (7, 8, 9)]
    low, high = stats.t.interval(0.95, 2, statistics.mean(nats), stats.sem(nats))
    found = [float(rows[3][f"throughput_nats{end}"]) for end in ("", "_low", "_high")]
    assert found == pytest.approx([statistics.mean(nats), low, high])


def test_the_command_on_two_processes_writes_the_same(link, serial, tmp_path):
    done = cogsched("sweep", link, "--vary", GRID[0], "--vary", GRID[1], "--seeds", 3, "--jobs", 2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "infeasible" in done.stdout
    assert files(tmp_path / "scenario-sweep") == files(serial)


@pytest.mark.slow("soak")
def test_a_cluster_of_two_worker_processes_writes_the_same(link, serial, tmp_path):
    from distributed import LocalCluster

    private = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    private |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **private) as cluster:
        run(link, GRID, tmp_path, jobs=None, cluster=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 12
    assert files(tmp_path) == files(serial)


def test_an_interrupted_sweep_goes_on_past_a_torn_line(link, serial, tmp_path):
    def interrupt(done, total):
        if done == 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(link, GRID, tmp_path, progress=interrupt)
    journal = tmp_path / "runs.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    assert run(link, GRID, tmp_path)["reused"] == 7
    assert files(tmp_path) == files(serial)
    assert run(link, GRID, tmp_path)["reused"] == 12


def test_another_sweep_is_replaced_only_when_asked(link, tmp_path):
    run(link, [], tmp_path, seeds=1)
    before = files(tmp_path)
    with pytest.raises(InputError, match="different sweep"):
        run(link, [], tmp_path, seeds=2)
    assert files(tmp_path) == before
    assert run(link, [], tmp_path, seeds=2, force=True)["reused"] == 0


def test_a_changed_input_file_makes_it_another_sweep(tmp_path):
    (tmp_path / "packets.csv").write_text("slot,bits\n1,100\n")
    path = write_scenario(tmp_path, {"kind": "uplink", "limits": {"max_power": 9}, "users": [{"trace": "packets.csv"}]})
    run(path, ["policy=doic"], tmp_path / "out", seeds=1, slots=100)
    (tmp_path / "packets.csv").write_text("slot,bits\n1,2000\n")
    with pytest.raises(InputError, match="different sweep"):
        run(path, ["policy=doic"], tmp_path / "out", seeds=1, slots=100)


@pytest.mark.usefixtures("short_predictions")
def test_policies_and_every_user_s_key(tmp_path):
    run(CELL, ["users.arrival=0.002,0.01", "policy=doic,csma"], tmp_path, seeds=1, slots=200_000)
    points = json.loads((tmp_path / "sweep.json").read_text())["points"]
    sums = [point["measures"]["delay_sum"] for point in points]
    assert [point["values"]["policy"] for point in points] == ["doic", "doic", "csma", "csma"]
    assert sums[0]["high"] < sums[1]["low"] < sums[1]["mean"] < sums[3]["mean"]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a=0.1:0.3:0.1", ["0.1", "0.2", "0.3"]),
        ("a=3:1:-1, 10", ["3", "2", "1", "10"]),
        ("a=-5 dB:5 dB:5 dB", ["-5 dB", "0 dB", "5 dB"]),
        ("a=[1, 2],{law: rician},mine.py:Policy", [["1", "2"], {"law": "rician"}, "mine.py:Policy"]),
    ],
)
def test_values(text, values):
    assert read_axes([text])[0].values == values


def test_one_entry_of_a_list_and_none():
    (point,) = points_of(CELL, read_axes(["users[1].gain=10 dB", "users.0.max_delay=none"]), 1)
    assert [(user.gain, user.max_delay) for user in point.scenario.users] == [(2, None), (10, 40)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v", "not a key with values"),
        ("v=1:5", "a start, a stop and a step"),
        ("v=1:5:0", "Check the step"),
        ("v=5:1:1", "Check the step"),
        ("v=[1", "cannot be read"),
        ("seed=1,2", "--seeds"),
        ("limits.max_powr=1", "Did you mean max_power"),
        ("users.2.gain=1", "has 2 entries"),
        ("v.x=1", "nothing there that holds x"),
        ("users.arrival=0.01,2", "with users.arrival=2"),
    ],
)
def test_bad_values_are_refused_before_anything_runs(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(CELL, [text], tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_payload_s_receiver_is_not_shared_between_runs(tmp_path):
    path = write_scenario(tmp_path, LINK | {"link": "modem", "payload": {"receive": "copy.bin"}})
    with pytest.raises(InputError, match="many simulations at once"):
        run(path, [], tmp_path / "out", engine="flowgraph")


def test_a_bad_cluster_address_costs_no_earlier_result(link, tmp_path):
    (tmp_path / "sweep.csv").write_text("earlier")
    with pytest.raises(InputError, match="tcp://HOST:8786"):
        run(link, [], tmp_path, jobs=None, cluster="127.0.0.1", force=True)
    assert (tmp_path / "sweep.csv").read_text() == "earlier"


def test_names_are_not_formulas_in_a_table(tmp_path):
    write_csv(tmp_path / "table.csv", ["a", "b"], [["=1+1", "-5 dB"]])
    assert (tmp_path / "table.csv").read_text().splitlines()[1] == "'=1+1,-5 dB,1"


@pytest.mark.usefixtures("short_predictions")
def test_the_cause_at_one_point_hides_no_other_points_silence(tmp_path):
    cell = {
        "kind": "uplink",
        "users": [{"arrival": 0.01}],
        "packet_bits": 1e7,
        "limits": {"max_power": 1},
        "slots": 500,
    }
    result = run(write_scenario(tmp_path, cell), ["users.arrival=1e-9,0.1"], tmp_path / "out", seeds=1)
    assert {"nothing_to_send", "nothing_delivered"} <= {note["code"] for note in result["coded_notes"]}
