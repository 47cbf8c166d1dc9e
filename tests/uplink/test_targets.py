"""The figures that the policies must reach, on the fast engine."""

import pytest
from support import soak, soaks_except
from uplink.cases import assert_invariants, fast, thesis, unlike

# From a separate simulation of 60 million slots.
REFERENCE = [
    soak("doic", 0.005, (40, 40), [27.43893, 19.97888], 4.919715),
    soak("doic", 0.01, (40, 40), [34.96326, 22.52612], 9.844603),
    ("doic", 0.01, (29, 40), [29.00024, 29.28447], 9.841843),
    ("csma", 0.01, (40, 40), [32.20533, 27.67492], 9.849747),
    ("max-weight", 0.01, (40, 40), [31.66324, 24.69389], 9.579384),
]


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize(("policy", "arrival", "bounds", "delays", "interference"), REFERENCE)
def test_default_run_matches_the_reference(policy, arrival, bounds, delays, interference):
    result = fast(thesis(policy, arrival, bounds, v=10))
    assert result["delays"] == pytest.approx(delays, rel=0.02)
    assert result["interference"] == pytest.approx(interference, rel=0.02)


def test_doac_under_a_tight_budget():
    result = fast(thesis("doac", bounds=(200, 200), budget=2, v=1000))
    assert sum(result["delays"]) <= 185
    assert result["interference"] <= 2.04
    assert sum(result["predicted"]["delays"]) == pytest.approx(sum(result["delays"]), rel=0.03)


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize(
    ("arrival", "bounds", "budget", "most"),
    [
        # Within 2% of the optimum, from value iteration over both users' backlogs.
        soak(0.01, (None, None), 1, 1.02 * 114.9),
        soak(0.01, (200, 200), 2, 1.02 * 81.5),
        soak(0.01, (200, 200), 5, 1.02 * 60.7),
        (0.01, (29, 40), None, 55.3),
        soak(0.025, (None, None), None, 266),
    ],
)
def test_the_default_policy_reaches_its_targets(arrival, bounds, budget, most):
    result = fast(thesis(None, arrival, bounds, budget), 20_000_000)
    assert result["policy"] == "opportunistic"
    assert sum(result["delays"]) <= most
    assert all(delay <= 1.01 * bound for delay, bound in zip(result["delays"], bounds, strict=True) if bound)
    assert budget is None or result["interference"] <= 1.01 * budget


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.slow("soak")
@pytest.mark.parametrize(
    ("count", "budget", "rival"), [(5, None, "doic"), (5, 6, "doac"), (20, None, "doic"), (20, 6, "low-complexity")]
)
def test_opportunistic_wins_on_cells_it_was_not_tuned_on(count, budget, rival):
    ours, *others = (
        fast(unlike(count, 100 + count, budget=budget, policy=policy), 1_000_000)
        for policy in ("opportunistic", "max-weight", rival)
    )
    assert ours["limits_held"]
    assert sum(ours["delays"]) < min(sum(other["delays"]) for other in others)


@pytest.mark.slow("soak")
def test_opportunistic_is_stable_at_the_edge_of_max_weights_region():
    ours, theirs = (fast(thesis(policy, 0.0267), 4_000_000) for policy in ("opportunistic", "max-weight"))
    assert ours["predicted"]["load"] > 1.09
    assert not ours["overloaded"]
    assert sum(ours["delays"]) < sum(theirs["delays"])


@pytest.mark.slow("soak")
def test_opportunistic_is_stable_where_one_user_all_but_fills_the_cell():
    cell = thesis(each=({"arrival": 0.0412}, {"arrival": 0.005}))
    ours, theirs = (fast(cell | {"policy": policy}, 3_000_000) for policy in ("opportunistic", "max-weight"))
    assert ours["predicted"]["load"] > 1 and not ours["overloaded"]
    assert sum(ours["delays"]) < sum(theirs["delays"])


@pytest.mark.usefixtures("short_predictions")
def test_opportunistic_holds_a_bound_and_a_budget_that_both_bind():
    result = fast(thesis(bounds=(42, None), budget=2), 5_000_000)
    assert 41 < result["delays"][0] <= 42 * 1.01
    assert 1.95 < result["interference"] <= 2.02


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("policy", soaks_except(["doic"], ["doic", "doac", "opportunistic"]))
def test_estimation_error_costs_some_delay_and_breaks_nothing(policy):
    scenario = thesis(policy, budget=None if policy == "doic" else 5)
    exact, rough = fast(scenario, 3_000_000), fast(scenario | {"estimation_error": 0.1}, 3_000_000)
    assert rough["outages"] == 0
    assert_invariants(rough, scenario["limits"])
    assert 1.01 < sum(rough["delays"]) / sum(exact["delays"]) < 1.15


def test_deadline_meets_ratios_that_the_greedy_baseline_misses():
    asked = [{"deadline": 60, "delivery_ratio": ratio} for ratio in (0.97, 0.9)]
    ours, greedy = (fast(thesis(policy, budget=3, each=asked), 3_000_000) for policy in ("deadline", "doac"))
    assert ours["delivery_ratios"][0] >= 0.97
    assert ours["delivery_ratios"][1] >= 0.9
    assert ours["interference"] <= 3.03
    assert max(ours["delays_p99"]) <= 60
    assert greedy["delivery_ratios"][0] < 0.95
    assert greedy["infeasible"]


@pytest.mark.usefixtures("short_predictions")
def test_a_larger_exponent_favours_its_user():
    plain, favoured = (fast(thesis("max-weight", 0.02, each=({"exponent": a}, {})), 1_000_000) for a in (1, 3))
    assert favoured["delays"][0] < 0.9 * plain["delays"][0]
    assert favoured["delays"][1] > plain["delays"][1]


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.slow("soak")
def test_doac_beats_its_baselines_which_all_keep_the_budget():
    results = {
        policy: fast(thesis(policy, budget=5), 4_000_000)
        for policy in ("doac", "csma", "doac-published", "low-complexity")
    }
    assert min(results, key=lambda policy: sum(results[policy]["delays"])) == "doac"
    assert all(result["interference"] <= 5.05 and not result["overloaded"] for result in results.values())


def hopping_cell_with_deadlines(policy, budget, ratio, **more):
    """At full power, user 0 is well beyond the peak limit, and its gain to the primary does not fade."""
    users = [
        {"arrival": 0.0622, "gain": 2.33, "interference_gain": 0.25, "deadline": 29, "delivery_ratio": 0.7},
        {"arrival": 0.0622, "gain": 1.09, "interference_gain": 0.0594, "deadline": 60, "delivery_ratio": ratio},
    ]
    limits = {"max_power": 166, "peak_interference": 26.1, "avg_interference": budget}
    cell = {"kind": "uplink", "policy": policy, "packet_bits": 100, "availability": [0.65, 0.86]}
    return cell | {"users": users, "limits": limits} | more


@pytest.mark.parametrize("learn", [False, True])
def test_doac_lowers_a_power_that_the_peak_limit_has_cut_already(learn):
    result = fast(hopping_cell_with_deadlines("doac", 3.45, 0.9, learn=learn), 1_000_000)
    assert result["limits_held"] and min(result["delivery_ratios"]) > 0.99


def test_bounds_that_give_way_to_the_budget_keep_their_priorities():
    """Neither bound on the mean delay is within reach, so both queues meet the cap."""
    result = fast(hopping_cell_with_deadlines("low-complexity", 0.5, 0.9), 3_000_000)
    assert result["limits_held"] and result["delivery_ratios"][1] > 0.95


def test_what_is_learnt_late_does_not_silence_the_cell():
    result = fast(hopping_cell_with_deadlines("csma", 1.0, 0.97, learn=True, availability=None), 1_500_000)
    assert result["limits_held"] and min(result["delivery_ratios"]) > 0.98
