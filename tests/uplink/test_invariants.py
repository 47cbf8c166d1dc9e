"""What every policy must keep to, under random load."""

from itertools import pairwise

import gr_cogsched
import numpy as np
import pytest
from gr_cogsched.uplink import Policy
from gr_cogsched.uplink.policies import POLICIES as KNOWN
from support import soak, soaks_except
from uplink.cases import POLICIES, assert_invariants, fast, record_air, thesis, unlike


class Reckless(Policy):
    def choose(self, slot):
        return slot.number % len(slot.backlog), float("inf")


def random_scenario(policy, seed, packet_bits):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 5))
    scenario = unlike(count, seed, rng.uniform(8, 50) / packet_bits, policy=policy, packet_bits=packet_bits)
    extras = [{"burst": 3}, {"deadline": 80, "delivery_ratio": 0.8}, {"max_delay": 30}, {"join": 50, "leave": 250}]
    for user, extra in zip(scenario["users"], rng.permutation(4), strict=False):
        user |= extras[extra]
    scenario["limits"] = {"max_power": rng.uniform(20, 200), "peak_interference": rng.uniform(5, 50)}
    if seed % 3:
        scenario["limits"]["avg_interference"] = rng.uniform(1, 6)
    options = {"estimation_error": 0.1, "learn": True, "admission": True, "availability": [0.6, 0.8], "buffer": 5}
    return scenario | {key: value for key, value in options.items() if rng.random() < 0.4} | {"seed": seed}


def test_the_suite_covers_every_policy():
    assert set(POLICIES) == set(KNOWN)


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("policy", [*POLICIES, Reckless])
@pytest.mark.parametrize("seed", [0, soak(1)])
def test_fast_engine(policy, seed):
    slots = 500_000 if policy in POLICIES else 4_000
    scenario = random_scenario(policy, seed + (10 * POLICIES.index(policy) if policy in POLICIES else 0), 1000)
    result = fast(scenario, slots)
    assert_invariants(result, scenario["limits"])
    assert sum(result["delivered"]) > slots / 2000
    assert max(result["queued"]) <= scenario.get("buffer", 10_000)
    if policy in POLICIES:
        assert result["interference"] <= 1.1 * scenario["limits"].get("avg_interference", np.inf)


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize(
    ("seed", "policy"),
    [
        case if case[1] in ("opportunistic", "doic", Reckless) else soak(*case)
        for case in enumerate([*POLICIES, Reckless])
    ],
)
def test_flowgraph_has_one_sender_at_a_time(policy, seed, monkeypatch):
    on_air = record_air(monkeypatch)
    scenario = random_scenario(policy, seed, 150)
    result = gr_cogsched.run(scenario, slots=280)
    assert_invariants(result, scenario["limits"])
    assert sum(result["delivered"]) > 3
    for before, after in pairwise(sorted(on_air, key=lambda truth: (truth.slot, truth.offset))):
        assert (before.slot, before.offset + before.length) <= (after.slot, after.offset)


@pytest.mark.parametrize("policy", soaks_except(["doic", "opportunistic"], POLICIES))
def test_overload_is_reported_and_the_primary_still_wins(policy):
    result = fast(thesis(policy, 0.04, (50, 50), budget=2, buffer=200), 3_000_000)
    assert result["overloaded"] and result["infeasible"] and not result["limits_held"]
    assert "overloaded" in result["notes"][0]
    assert max(result["queued"]) <= 200
    assert result["interference"] <= 2.02


@pytest.mark.parametrize("policy", ["doic", "doac", "opportunistic"])
def test_a_user_with_no_channel_does_not_loosen_the_budget(policy):
    result = fast(thesis(policy, budget=2, each=({"gain": 1e-15}, {})), 2_000_000)
    assert result["overloaded"]
    assert result["interference"] <= 2.02


@pytest.mark.usefixtures("short_predictions")
def test_a_slack_budget_leaves_the_delay_bounds_alone():
    assert fast(thesis("doac", bounds=(29, 40), budget=15, v=10), 3_000_000)["delays"][0] <= 29 * 1.01


@pytest.mark.parametrize("policy", ["doac", soak("low-complexity"), soak("opportunistic")])
def test_bounds_out_of_reach_do_not_stop_the_traffic(policy):
    result = fast(thesis(policy, bounds=(25, 25), budget=2), 8_000_000)
    assert result["infeasible"] and not result["overloaded"]
    assert result["interference"] <= 2.02


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("policy", ["doic", soak("low-complexity"), soak("max-weight"), "opportunistic"])
def test_a_thousand_users(policy):
    scenario = thesis(policy, 2e-5, budget=None if policy == "doic" else 5)
    scenario["users"] *= 500
    result = fast(scenario, 300_000)
    assert_invariants(result, scenario["limits"])
    assert sum(result["delivered"]) == pytest.approx(6000, rel=0.05)
