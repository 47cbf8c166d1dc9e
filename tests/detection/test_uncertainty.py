"""A noise floor that is not the one that the nodes were told."""

import json

import gr_cogsched
import numpy as np
import pytest
from detection.cases import WEAK, cell, link, pooled
from gr_cogsched import InfeasibleError
from gr_cogsched.experiments.sensing_notes import floor_notes
from gr_cogsched.scenario.loading import load
from primaries.links import beside
from support import cogsched, soak, write_scenario
from usrp import lab

pytestmark = pytest.mark.usefixtures("brief_predictions", "short_predictions_beside_primaries")

UNSURE = WEAK | {"noise_uncertainty": "1 dB"}
UNDERLAY = {"mode": "underlay", "limits": {"avg_power": 10, "max_power": 50, "avg_interference": 0.1}}
SOFT = {"samples": 200, "primary_snr": "0 dB", "noise_uncertainty": 1}
ON_AIR = {
    "link": "modem",
    "radio": {"control": "air"},
    "limits": {"avg_power": 50, "max_power": 200, "max_collision": 0.01},
}


@pytest.mark.parametrize("kind", [link, cell])
def test_the_fast_engine_shows_what_a_wrong_floor_does_and_names_the_cure(kind):
    result = gr_cogsched.run(kind(-1, WEAK | {"primary_snr": "-5 dB"}), engine="fast", slots=5000)
    assert result["collisions"] > 0.05 and pooled(result, "pd") < 0.3
    assert result["verdict"] == "broken" and "Set detector.noise_uncertainty" in result["headline"]


@pytest.mark.parametrize("error_db", [-1, 0, 1])
@pytest.mark.parametrize(
    "keys",
    [
        pytest.param({}, id="overlay"),
        pytest.param(UNDERLAY | {"detector": SOFT}, id="underlay"),
        pytest.param(
            {"detector": UNSURE | {"pmd": 0.2}, "limits": {"avg_power": 10, "max_collision": 0.05}}, id="binding"
        ),
        pytest.param({"limits": {"avg_power": 10, "max_collision": 0.02, "max_delay": 1.25}}, id="delay"),
        soak({"learn": True, "radio": {"noise_dbfs": -70}}, id="learning"),
        soak({"scheme": "belief", "air": {"busy_slots": 10}}, id="belief"),
        soak({"air": {"busy_slots": 50, "slotted": False}}, id="unslotted"),
        soak(
            {"learn": True, "radio": {"noise_dbfs": -70}, "air": {"busy_slots": 50, "slotted": False}},
            id="learnt stays",
        ),
    ],
)
def test_a_floor_within_the_uncertainty_breaks_no_limit_and_keeps_the_prediction(keys, error_db):
    scenario = link(error_db, **{"detector": UNSURE} | keys)
    result = gr_cogsched.run(scenario, engine="fast", slots=40_000)
    assert result["limits_held"], result["headline"]
    if "learn" not in keys:
        assert result["throughput_nats"] > 0.95 * result["predicted"]["throughput_nats"]


@pytest.mark.parametrize("error_db", [-1, 1])
@pytest.mark.parametrize(
    ("scenario", "slots"),
    [
        pytest.param(link, 400, id="link"),
        soak(cell, 1500, id="cell"),
        soak(lambda *arguments: link(*arguments, **ON_AIR), 300, id="stand-alone"),
    ],
)
def test_with_samples_the_error_rates_hold_at_both_ends_of_the_uncertainty(scenario, slots, error_db):
    detector = UNSURE | {"primary_snr": "-1 dB", "pmd": 0.05}
    point = gr_cogsched.solve(link(0, detector))["detector"]
    real, modelled = (
        gr_cogsched.run(scenario(error_db, detector), engine=engine, slots=slots) for engine in ("flowgraph", "fast")
    )
    for result in real, modelled:
        assert 1 - pooled(result, "pd") == pytest.approx(0.05 * (error_db < 0), abs=0.03)
        assert pooled(result, "pfa") == pytest.approx(point["pfa"] * (error_db > 0), abs=0.06)
        assert result["verdict"] != "broken", result["headline"]


@pytest.mark.slow("soak")
@pytest.mark.parametrize("error_db", [-2, 2])
@pytest.mark.parametrize("heard", ["-5 dB", "3 dB"])
def test_a_real_primarys_loss_holds_above_and_under_the_wall(heard, error_db):
    keys = {"detector": {"noise_uncertainty": 2, "pfa": 0.1}, "air": {"noise_dbfs": -70 + error_db}}
    scenario = beside("short stays", 0.05, {"heard": heard}, **keys)
    results = [gr_cogsched.run(scenario, engine="fast", slots=10_000, seed=seed) for seed in range(4)]
    assert 0.01 < np.mean([result["primary_loss"] for result in results]) < 0.05


@pytest.mark.parametrize("kind", [link, cell])
def test_under_the_snr_wall_solve_refuses_with_the_wall_and_what_would_help(kind, tmp_path):
    def scenario(snr_db):
        return kind(0, UNSURE | {"primary_snr": f"{snr_db} dB", "samples": 100})

    run = cogsched("solve", write_scenario(tmp_path, scenario(-5)), "--json")
    refusal = json.loads(run.stdout)
    assert run.returncode == 2 and refusal["infeasible"] and "eigenvalue" in refusal["error"]
    assert refusal["snr_wall_db"] == pytest.approx(10 * np.log10(10**0.2 - 1))
    assert refusal["most_uncertainty_db"] == pytest.approx(5 * np.log10(1 + 10**-0.5))
    with pytest.raises(InfeasibleError, match="SNR wall"):
        gr_cogsched.run(scenario(-2.4), slots=10)


def test_on_hardware_a_note_asks_for_the_uncertainty_unless_it_is_set_or_needless():
    def codes(detector):
        return [
            note.code.label for note in floor_notes(load(lab.link() | {"detector": detector, "payload": []}), False)
        ]

    assert codes(None) == ["floor_taken_as_exact"]
    assert codes({"noise_uncertainty": 0}) == codes({"method": "eigenvalue", "primary_bandwidth": 0.5}) == []
