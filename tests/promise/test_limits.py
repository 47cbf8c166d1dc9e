"""Mean limits hold from a run's first slot, and a hopper that cannot tell keeps silent."""

import gr_cogsched
import numpy as np
import pytest
from gr_cogsched import InfeasibleError, InputError
from gr_cogsched.hopping.solver import model
from gr_cogsched.reporting.tables import TABLE_VERSION
from support import cogsched, hopping, soak, soaks_except, write_scenario
from uplink.cases import POLICIES, brisk, fast, thesis

UNDERLAY = hopping(mode="underlay", availability=[0.2, 0.5, 0.6], detector={"samples": 100, "primary_snr": 3.6})
WEAK_PRIMARY = hopping(
    availability=[0.2, 0.4],
    detector={"samples": 32, "primary_snr": 0.5},
    limits={"max_power": 10, "max_collision": 0.02},
    learn=True,
)


def slots_table(folder):
    table = np.genfromtxt(folder / "slots.csv", delimiter=",", names=True)
    assert (table["format_version"] == TABLE_VERSION).all()
    return table


@pytest.mark.parametrize("engine", ["fast", soak("flowgraph")])
def test_underlay_stays_under_its_interference_limit_from_the_start(engine):
    link = UNDERLAY | {"limits": {"max_power": 40, "avg_interference": 0.01}}
    result = gr_cogsched.run(link, engine=engine, slots=2000)
    assert result["interference"] <= 0.011 and result["limits_held"]
    assert result["throughput_nats"] >= 0.97 * result["predicted"]["throughput_nats"]


@pytest.mark.usefixtures("no_pictures")
def test_underlay_spreads_its_collisions_over_the_run(tmp_path):
    link = UNDERLAY | {"limits": {"max_power": 40, "max_collision": 0.002}}
    result = gr_cogsched.run(link, engine="fast", slots=40_000, out=tmp_path)
    table = slots_table(tmp_path)
    assert result["collisions"] <= 0.0022
    assert np.convolve(table["collision"], np.ones(200)).max() <= 4
    quarters = np.histogram(table["slot"], 4, weights=table["collision"])[0] / 10_000
    assert quarters.min() > 0.001 and quarters.max() < 0.003


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("policy", soaks_except(["opportunistic", "doic", "doac", "max-weight", "deadline"], POLICIES))
def test_every_short_uplink_run_ends_within_a_tenth_of_its_budget(policy):
    cell = brisk(policy, budget=0.5, each=({"join": 1}, {}), slots=1000)
    harm = [fast(cell, seed=seed)["interference"] for seed in range(3)]
    assert 0.4 < max(harm) <= 0.55


@pytest.mark.usefixtures("short_predictions", "no_pictures")
@pytest.mark.parametrize("engine", ["fast", soak("flowgraph")])
@pytest.mark.parametrize("kind", ["hopping", "uplink"])
def test_a_window_holds_the_mean_over_every_run_of_that_many_slots(tmp_path, kind, engine):
    scenario, column, limit = (
        (hopping(), "energy", 10) if kind == "hopping" else (brisk("doac", budget=2), "interference", 2)
    )

    def worst(folder, **window):
        windowed = scenario | {"limits": scenario["limits"] | window}
        result = gr_cogsched.run(windowed, engine=engine, slots=600, out=folder)
        return result, np.convolve(slots_table(folder)[column], np.ones(20) / 20).max()

    result, highest = worst(tmp_path / "with", window=20)
    assert 0.9 * limit < highest <= 1.003 * limit < worst(tmp_path / "without")[1]
    assert max(result["worst_window"].values()) == pytest.approx(highest, rel=1e-4)
    assert [verdict for name, verdict in result["verdicts"].items() if "worst 20" in name] == ["held"]


@pytest.mark.slow("soak")
def test_a_threshold_under_the_noise_floor_misses_as_few_primaries_as_planned():
    link = hopping(availability=[0.3] * 4, detector={"samples": 4, "primary_snr": 1.5, "pmd": 0.005})
    result = gr_cogsched.run(link | {"radio": {"slot_samples": 2000}}, slots=1000)
    assert gr_cogsched.solve(link)["detector"]["pfa"] > 0.6
    assert result["collisions"] < 2 * result["predicted"]["collisions"]


def test_a_window_needs_a_mean_to_limit():
    with pytest.raises(InputError, match="window is for a limit on a mean"):
        gr_cogsched.solve(hopping(limits={"max_power": 10, "window": 100}))


def test_a_floor_that_cannot_be_learnt_means_silence_and_a_message():
    result = gr_cogsched.run(WEAK_PRIMARY, slots=300)
    assert result["power"] == result["collisions"] == 0
    assert "cannot be learnt safely" in result["notes"][0] and result["notes"][0] in result["warnings"]
    told = gr_cogsched.run(WEAK_PRIMARY | {"radio": {"noise_dbfs": -70}}, slots=300)
    assert told["bursts"] > 0 and not told["warnings"]


@pytest.mark.parametrize("free", [0.0, 0.03, 0.5])
def test_a_primary_that_looks_like_noise_is_not_learnt_as_the_floor(free):
    link = WEAK_PRIMARY | {"detector": {"primary_snr": 10, "signal": "noiselike"}, "air": {"availability": free}}
    result = gr_cogsched.run(link | {"limits": {"max_power": 10}}, slots=500)
    assert result["collisions"] == 0
    assert result["bursts"] > 0 if free else "might be a primary" in result["warnings"][0]


def test_the_fast_engine_and_the_prediction_say_what_they_leave_out():
    link = WEAK_PRIMARY | {"air": {"busy_slots": 50}}
    for result in gr_cogsched.solve(link), gr_cogsched.run(link, engine="fast", slots=100):
        notes = " ".join(result["notes"])
        assert all(words in notes for words in ("the noise floor", "air.busy_slots", "would stay silent"))
    assert not any("leaves out" in note for note in gr_cogsched.solve(hopping())["notes"])


def test_a_budget_that_the_users_who_stay_cannot_meet_is_infeasible(tmp_path):
    cell = thesis("doic", budget=5, each=({}, {"join": 100}), slots=5000)
    done = cogsched("solve", write_scenario(tmp_path, cell))
    assert done.returncode == 2 and "avg_interference" in done.stderr


def test_a_user_whose_packets_never_get_through_makes_a_cell_infeasible():
    cell = thesis("doic", bounds=(None, 50), each=({}, {"gain": 1e-4, "join": 1000, "leave": 4000}), slots=10_000)
    with pytest.raises(InfeasibleError, match="none of its packets gets through"):
        gr_cogsched.solve(cell)


@pytest.mark.slow("soak")
def test_an_offline_deadline_is_met_with_feedback():
    fading = [
        {"mean": 0.1026, "law": "rician", "k_factor": 14.5},
        {"mean": 9.26, "law": "rician", "k_factor": 1.353},
        {"mean": 2.574, "law": "nakagami", "m": 2.744},
        {"mean": 3.03, "law": "nakagami", "m": 6.369},
    ]
    deadline = {"packets": 6, "slots": 8, "success": 0.9932, "adapt": "offline"}
    link = hopping(availability=[0.6227, 0.6218, 0.5603, 0.5781], fading=fading, deadline=deadline)
    result = gr_cogsched.run(link | {"limits": {"avg_power": 6.81}}, engine="fast", slots=2_000_000)
    assert result["frame_success"] >= 0.9932 and result["limits_held"]


@pytest.mark.slow("soak")
def test_learning_under_five_limits_and_gains_that_jump_takes_bounded_work(monkeypatch):
    sweeps, totals = [], model.Model.totals
    monkeypatch.setattr(model.Model, "totals", lambda *given: (sweeps.append(1), totals(*given))[1])
    link = hopping(
        availability=[0.69, 0.31, 0.81],
        limits={"avg_power": 64.5, "avg_interference": 0.498, "max_collision": 0.0274, "max_delay": 1.21},
        detector={"samples": 4, "primary_snr": 2.79, "signal": "noiselike", "pfa": 0.0108},
        interference_gain=[2.92, 2.22, 0.379],
        fading=[
            *({"law": "samples", "samples": [gain]} for gain in (5.04, 1.77)),
            {"law": "rician", "mean": 10.7, "k_factor": 25.3},
        ],
        deadline={"packets": 3, "slots": 6, "success": 0.8},
    )
    link |= {"order": "best", "link": "modem", "learn": True}
    gr_cogsched.run(link, engine="fast", slots=5000, seed=357)
    assert len(sweeps) < 200_000
    result = gr_cogsched.run(link, engine="fast", slots=20_000, seed=357)  # in 5,000 slots the delay scatters by 7%
    assert (
        result["delay"] < 1.1 * result["predicted"]["delay"]
    )  # its limit is out of reach, and it does not fall silent
