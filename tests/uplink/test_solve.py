import json

import pytest
from gr_cogsched import InfeasibleError, InputError, solve
from support import cogsched, write_scenario
from uplink.cases import fast, thesis


def test_the_stability_region_and_priority_delays_of_the_thesis_cell():
    result = solve(thesis("doic", bounds=(29, 40)))
    assert result["method"] == "theory" and not result["infeasible"]
    assert result["service_slots"] == pytest.approx([22.2, 19.0], abs=0.06)
    assert result["load"] == pytest.approx(0.412, abs=0.001)
    assert result["delays"] == pytest.approx([29.0, 29.28], rel=0.01)
    # With no bounds, DOIC serves user 1 first nearly always.
    assert result["last_priority_delays"][0] == pytest.approx(34.96, rel=0.04)
    assert result["first_priority_delays"][1] == pytest.approx(22.53, rel=0.07)


def test_theory_predicts_a_cell_that_hops():
    result = fast(thesis("doac", 0.006, budget=4, availability=[0.3, 0.5, 0.7], estimation_error=0.1), 6_000_000)
    assert result["predicted"]["method"] == "theory"
    assert sum(result["delays"]) == pytest.approx(sum(result["predicted"]["delays"]), rel=0.03)
    assert result["interference"] == pytest.approx(result["predicted"]["interference"], rel=0.02)


def test_the_stopping_rule_beats_taking_the_first_free_channel(monkeypatch):
    scenario = thesis("doic", 0.002, availability=[0.9] * 4, sense_fraction=0.02)
    scenario["limits"]["max_power"] = 2
    choosy = fast(scenario, 1_000_000)
    monkeypatch.setattr("gr_cogsched.uplink.scheduler.stop_thresholds", lambda *_: [0.0] * 4)
    assert sum(choosy["delays"]) < 0.8 * sum(fast(scenario, 1_000_000)["delays"])


@pytest.mark.parametrize(
    ("scenario", "reason", "detail"),
    [
        (thesis("doic", 0.025), "overloaded.*1.03 of the slots", "load"),
        (thesis(None, 0.03), "overloaded", "load"),
        (thesis("doac", budget=0.1), "within avg_interference", "load"),
        (thesis("doic", budget=2), "within avg_interference", "load"),
        (thesis("doic", bounds=(23, None)), "User 0.*even when served first", "least_delay"),
        (thesis("doic", bounds=(27, 25)), "beside the other limits", "least_delay"),
        (thesis("doac", bounds=(60, 60), budget=2), "beside the other limits", "least_delay"),
        (thesis("max-weight", bounds=(29, 40)), "try the policy opportunistic", "least_delay"),
        (thesis("deadline", each=({"deadline": 22, "delivery_ratio": 0.99}, {})), "in time", "best_delivery_ratio"),
    ],
)
def test_an_infeasible_cell_is_refused_with_the_reason(scenario, reason, detail):
    with pytest.raises(InfeasibleError, match=reason) as caught:
        solve(scenario)
    assert caught.value.details[detail] > 0


def test_a_load_beyond_priority_queues_is_feasible_with_each_slots_gains():
    result = solve(thesis(None, 0.025))
    assert result["load"] > 1 and result["method"] == "simulation"
    assert sum(result["delays"]) == pytest.approx(266, rel=0.2)


def test_the_command_exits_2_for_an_infeasible_cell(tmp_path):
    done = cogsched("solve", write_scenario(tmp_path, thesis("doic", bounds=(23, None))), "--json")
    assert done.returncode == 2
    assert json.loads(done.stdout)["infeasible"] is True
    assert json.loads(done.stdout)["least_delay"] == pytest.approx(25.3, abs=0.2)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (thesis("fastest"), "one of opportunistic, doic"),
        (thesis(arrival=None), r"users\[0\].arrival is missing"),
        (thesis(each=({"trace": "a.csv"}, {})), "Keep one"),
        (thesis(each=({"delivery_ratio": 0.9}, {})), "needs a deadline"),
        (thesis(each=({"join": 9, "leave": 9}, {})), "later slot than join"),
        (thesis(availability=[0, 0]), "no channel"),
        (thesis(availability=[0.5] * 20), "no time to send"),
        (thesis(estimation_error=10), "from 0 to 1"),
    ],
)
def test_bad_scenarios_name_the_cause(scenario, message):
    with pytest.raises(InputError, match=message):
        solve(scenario)
