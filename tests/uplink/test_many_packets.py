"""packets_per_slot: any, and periodic users."""

import gr_cogsched
import numpy as np
import pytest
import yaml
from gr_cogsched import InfeasibleError, InputError
from gr_cogsched.uplink.policies import POLICIES
from standalone import scenarios as standalone
from support import EXAMPLES

CALLS = yaml.safe_load((EXAMPLES / "uplink-voice.yaml").read_text())
PATH = {key: CALLS["users"][0][key] for key in ("gain", "interference_gain")}
SMALL = {
    "kind": "uplink",
    "packets_per_slot": "any",
    "packet_bits": 100,
    "symbols_per_slot": 1000,
    "limits": {"max_power": 100},
    "users": [{"every": 0.4, "interference_gain": 0.1}, {"arrival": 3, "interference_gain": 0.1}],
}


@pytest.mark.parametrize("policy", ["opportunistic", "deadline"])
def test_eight_calls_are_in_time_and_all_the_bulk_is_carried(policy):
    result = gr_cogsched.run(CALLS | {"policy": policy}, engine="fast", slots=50_000)
    assert min(result["delivery_ratios"][:8]) >= 0.99 and result["limits_held"]
    assert result["dropped"][8] == 0 and result["queued"][8] < 200
    assert result["arrived"][:8] == [12_500] * 8 and result["arrived"][8] == pytest.approx(50_000 * 50 / 12, rel=0.01)


def test_solve_names_the_convention_when_that_is_what_refuses_six_calls():
    call = PATH | {"arrival": "64 kbit/s", "deadline": "50 ms", "delivery_ratio": "99%"}
    with pytest.raises(InfeasibleError, match=r"a slot carries at most one packet.*packets_per_slot: any"):
        gr_cogsched.solve(CALLS | {"users": [call] * 6, "packets_per_slot": 1})
    assert min(gr_cogsched.solve(CALLS | {"users": [call] * 6})["delivery_ratios"]) > 0.99


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("policy", [*POLICIES, f"{EXAMPLES / 'uplink_oldest_first.py'}:OldestFirst"])
def test_every_policy_carries_several_packets_in_a_slot(policy):
    result = gr_cogsched.run(SMALL | {"policy": policy}, engine="fast", slots=2000)
    assert result["arrived"][0] == 5000 and result["arrived"][1] == pytest.approx(6000, rel=0.05)
    assert sum(result["queued"]) < 60 and max(result["delays"]) < 5


@pytest.mark.parametrize("policy", ["doic", "doac"])
def test_the_thesis_policies_hold_a_delay_bound_among_more_calls_than_slots(policy):
    users = [PATH | {"every": "20 ms", "max_delay": bound} for bound in ["12 ms", *["40 ms"] * 5]]
    result = gr_cogsched.run(
        CALLS | {"policy": policy, "users": [*users, CALLS["users"][8]]}, engine="fast", slots=50_000
    )
    assert result["limits_held"], result["headline"]


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize(("policy", "link"), [("doic", "shannon"), ("opportunistic", "modem")])
def test_the_engines_agree(policy, link):
    scenario = SMALL | {"policy": policy, "link": link} | ({"symbols_per_slot": None} if link == "modem" else {})
    fast, flowgraph = (gr_cogsched.run(scenario, engine=engine, slots=300) for engine in ("fast", "flowgraph"))
    assert flowgraph["arrived"] == pytest.approx(fast["arrived"], abs=5) and sum(flowgraph["queued"]) < 60
    assert sum(flowgraph["delays"]) == pytest.approx(sum(fast["delays"]), rel=0.15)


@pytest.mark.usefixtures("brief_predictions")
def test_stand_alone_users_share_a_burst_among_their_packets():
    users = [{"every": 0.5, "interference_gain": 0.1}, {"arrival": 2, "interference_gain": 0.1}]
    scenario = standalone.cell(users=users, packets_per_slot="any", packet_bits=400)
    result = gr_cogsched.run(scenario, engine="fast", slots=200)
    assert min(result["delivered"]) > 340 and result["limits_held"]


def test_periodic_users_work_under_the_thesis_convention_and_differ_in_phase():
    users = [{"every": 50, "interference_gain": 0.1}] * 4
    result = gr_cogsched.run(SMALL | {"packets_per_slot": 1, "users": users}, engine="fast", slots=5000)
    assert result["arrived"] == [100] * 4 and np.mean(result["delays"]) < 1.5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"packets_per_slot": 2}, "must be 1 or any"),
        ({"packets_per_slot": 1}, "a slot carries at most one. Set packets_per_slot to any"),
        ({"users": [{"every": 4, "arrival": 0.1}]}, "every and arrival both"),
        ({"users": [{"every": 4, "burst": 3}]}, "burst is for random arrivals"),
        ({"users": [{"every": 0}]}, "every"),
    ],
)
def test_a_mistake_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        gr_cogsched.solve(SMALL | keys)


@pytest.mark.slow("soak")
def test_the_calls_are_in_time_in_the_flowgraph():
    result = gr_cogsched.run(CALLS, slots=600)
    assert min(result["delivery_ratios"][:8]) >= 0.99 and result["dropped"][8] == 0 and result["queued"][8] < 200
