"""`max_primary_loss` on a link, in the fast engine and at the real receivers."""

import csv
import json
import re
import shlex
import statistics

import gr_cogsched
import gymnasium
import numpy as np
import pytest
from gr_cogsched.hopping import Strategy
from primaries.links import THREE, assert_held_and_used, beside
from support import EXAMPLES, ROOT, cogsched

pytestmark = pytest.mark.usefixtures("short_predictions_beside_primaries")


def fast(scenario, slots=20_000, seed=0):
    return gr_cogsched.run(scenario, engine="fast", slots=slots, seed=seed)


def test_a_link_that_would_destroy_most_packets_keeps_to_the_limit():
    free, held = (fast(beside(loss=limit), 8000) for limit in (None, 0.05))
    assert free["primary_loss"][0] > 0.7 and 0 < held["throughput_nats"] < free["throughput_nats"]
    assert_held_and_used(held, 0.05)


@pytest.mark.slow("soak")
@pytest.mark.parametrize("limit", [0.01, 0.05, 0.2])
@pytest.mark.parametrize("traffic", ["packets", "short stays"])
def test_the_limit_holds_over_20_seeds_and_most_of_it_is_used(traffic, limit):
    losses = [fast(beside(traffic, limit), 5000, seed)["primary_loss_caused"][0] for seed in range(20)]
    assert 0.7 * limit < statistics.fmean(losses) < limit


class Greedy(Strategy):
    """It takes the first free channel, and asks for all the power that it can have."""

    def choose(self, slot):
        return 100.0


@pytest.mark.slow("soak")
def test_an_agent_cannot_break_the_limit_and_is_told_what_it_destroys():
    env, infos = gymnasium.make("gr_cogsched.envs:cogsched/Hopping-v0", scenario=beside(loss=0.1), slots=5000), []
    env.reset(seed=0)
    is_over = False
    while not is_over:
        *_, is_over, info = env.step(np.ones(env.action_space.shape, np.float32))
        infos.append(info)
    sent, destroyed = (sum(info[key][0] for info in infos) for key in ("primary_packets", "primary_destroyed"))
    assert sent == pytest.approx(5000, rel=0.05) and 0.07 < destroyed / sent < 0.1
    assert sum(info["costs"]["max_primary_loss"][0] for info in infos) == pytest.approx(destroyed - 0.1 * sent)


HOPPING = [{"channel": [0, 1, 2], "traffic": {"packet": "1 ms", "gap": "2 ms"}}]
FADING = {"fading": "rayleigh", "own_fading": {"law": "rician", "k_factor": 20}}


@pytest.mark.slow("soak")
@pytest.mark.parametrize(
    "keys",
    [
        pytest.param({"scheme": "stopping", "primaries": THREE}, id="stopping"),
        pytest.param({"scheme": "first-free", "primaries": HOPPING}, id="first-free"),
        pytest.param({"scheme": "best-of-k", "k": 2, "primaries": HOPPING}, id="best-of-k"),
        pytest.param({"scheme": "belief", "primaries": HOPPING}, id="belief"),
        pytest.param({"scheme": "parallel", "primaries": HOPPING, "radio": {"tuning": "wideband"}}, id="parallel"),
        pytest.param({"scheme": Greedy}, id="a strategy"),
        pytest.param({"mode": "underlay", "limits": {"avg_interference": 100}}, id="underlay"),
        pytest.param({"link": "modem", "primary": {"phy": "gfsk"}}, id="the modem beside GFSK"),
        pytest.param({"learn": True, "radio": {"noise_dbfs": -70}}, id="learning"),
        pytest.param({"users": 2, "primaries": HOPPING}, id="two users"),
        pytest.param({"primary": FADING}, id="fading"),
        pytest.param({"traffic": "stays", "primary": {"heard": "-20 dB"}}, id="a hidden primary"),
        pytest.param({"availability": [1, 0.2]}, id="beside a modelled primary"),
    ],
)
def test_the_limit_holds_for_each_primary_whatever_the_link(keys):
    assert_held_and_used(fast(beside(loss=0.05, **keys)), 0.05)


@pytest.mark.slow("soak")
@pytest.mark.parametrize("slot", ["4 ms", "10 ms"])
@pytest.mark.parametrize(
    "traffic", [{"gap": "9 ms"}, {"gap": "1 ms", "stay": "100 ms", "pause": "400 ms"}], ids=["packets", "trains"]
)
def test_a_period_that_keeps_step_with_our_slots_breaks_the_limit_at_no_phase(traffic, slot):
    scenario = beside({"law": "periodic", **traffic}, 0.02, radio={"slot_samples": slot})
    results = [fast(scenario, 10_000, seed) for seed in range(10)]
    assert all(result["limits_held"] and result["throughput_nats"] > 0 for result in results)
    assert statistics.fmean(result["primary_loss_caused"][0] for result in results) < 0.02


@pytest.mark.slow("soak")
def test_the_price_of_a_lost_packet_is_what_one_more_would_bring():
    tight, loose, slack = (gr_cogsched.solve(beside(loss=limit)) for limit in (0.05, 0.06, 1.0))
    assert tight["prices"]["primary_loss"][0] >= loose["prices"]["primary_loss"][0] > 0
    assert slack["prices"]["primary_loss"] == [0]


@pytest.mark.slow("soak")
@pytest.mark.parametrize(
    "scenario",
    [
        pytest.param(beside(), id="OFDM"),
        pytest.param(beside("short stays", 0.05), id="OFDM with stays, limited"),
        pytest.param(beside(loss=0.1, link="modem", primary={"phy": "gfsk"}), id="GFSK beside the modem"),
    ],
)
def test_the_fast_engine_is_within_20_percent_of_the_real_receiver(scenario):
    real, modelled = (gr_cogsched.run(scenario, engine=engine, slots=1500) for engine in ("flowgraph", "fast"))
    assert real["primary_packets"] == modelled["primary_packets"] and real["primary_loss_alone"][0] < 0.01
    assert modelled["primary_loss"] == pytest.approx(real["primary_loss"], rel=0.2)
    assert modelled["throughput_nats"] == pytest.approx(real["throughput_nats"], rel=0.2)
    assert real["limits_held"]


@pytest.mark.slow("soak")
def test_a_run_tells_of_the_loss_first_and_its_folder_runs_again(tmp_path):
    run = cogsched("run", EXAMPLES / "hopping-primaries.yaml", "--slots", 600, "--out", tmp_path)
    assert run.returncode == 0 and re.search(r"The primary lost [\d.]+% of its packets, against 0.00%", run.stdout)
    result = json.loads((tmp_path / "result.json").read_text())["result"]
    assert result["verdicts"]["loss we cause to primary 0"] == "held" and result["primary_loss"][0] > 0.02
    assert '<img alt="primaries"' in (tmp_path / "report.html").read_text()
    assert gr_cogsched.run(tmp_path / "scenario.yaml")["primary_loss"] == result["primary_loss"]


@pytest.mark.slow("soak")
@pytest.mark.parametrize(
    ("scenario", "code"), [(beside(), "primary_unprotected"), (beside(primary={"snr": "12 dB"}), "primary_fails_alone")]
)
def test_a_primary_that_is_unprotected_or_too_weak_gets_a_note(scenario, code):
    assert code in [note["code"] for note in fast(scenario, 2000)["coded_notes"]]


@pytest.mark.slow("soak")
def test_the_manuals_sweep_draws_the_trade_off(tmp_path):
    command = re.search(r"cogsched (sweep .*?)\n```", (ROOT / "docs/primaries.md").read_text(), re.DOTALL)[1]
    assert cogsched("new", "hopping-primaries", cwd=tmp_path).returncode == 0
    words = shlex.split(command.replace("\\\n", ""))
    run = cogsched(*words, "--engine", "fast", "--seeds", 1, "--slots", 10_000, "--jobs", 1, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    points = list(csv.DictReader((tmp_path / "hopping-primaries-sweep/sweep.csv").read_text().splitlines()))
    for traffic in {point["primaries.0.traffic"] for point in points}:
        curve = [point for point in points if point["primaries.0.traffic"] == traffic]
        for measure in "primary_loss", "throughput_nats":
            values = [float(point[measure]) for point in curve]
            assert values[0] < values[1] < values[-1], (traffic, measure)
    assert (tmp_path / "hopping-primaries-sweep/sweep.png").stat().st_size > 20_000
