"""No random scenario breaks a budget, gets a false verdict, or takes minutes.

COGSCHED_RANDOM_SCENARIOS=3000 tries that many in place of the quick sample.
"""

import os

import gr_cogsched
import numpy as np
import pytest
from promise.random_scenarios import Dice, random_scenario

COUNT = int(os.environ.get("COGSCHED_RANDOM_SCENARIOS", 24))
MOST_OVER = 1.1
MEANS = {"avg_power": "power", "avg_interference": "interference", "max_collision": "collisions"}
PEAKS = {"max_power": "peak_power", "peak_interference": "peak_interference"}
EXPECTATION_RUNS = 24


@pytest.mark.timeout(120)
@pytest.mark.parametrize("seed", range(COUNT))
def test_a_random_scenario_keeps_the_promise(seed, tmp_path):
    scenario = random_scenario(seed)
    engine, slots = (
        ("flowgraph", 1000) if seed % 12 == 5 else ("fast", Dice(-seed % 2**32).pick(1000, 1000, 3000, 30_000))
    )
    sends_file = engine == "flowgraph" and scenario["kind"] == "hopping" and "link" in scenario
    sends_file = sends_file and "users" not in scenario
    payload = {"payload": {"send": str(tmp_path / "in"), "receive": str(tmp_path / "out")}} if sends_file else {}
    (tmp_path / "in").write_bytes(data := np.random.default_rng(seed).bytes(300_000))
    try:
        result = gr_cogsched.run(scenario | payload, engine=engine, slots=slots)
    except gr_cogsched.InfeasibleError:
        assert scenario["kind"] == "hopping" and ("deadline" in scenario or "max_delay" in scenario["limits"])
        return
    if sends_file:
        assert result["file_arrived"] == ((tmp_path / "out").exists() and (tmp_path / "out").read_bytes() == data)
    if result["slots"] >= 1000:
        assert_budgets_held(scenario, result)
    assert_verdict_is_true(scenario, result)


def assert_budgets_held(scenario, result):
    limits = scenario["limits"]
    for name, key in PEAKS.items():
        assert result[key] <= limits.get(name, np.inf), name
    for name, key in MEANS.items():
        if result.get(key, 0) > MOST_OVER * limits.get(name, np.inf):
            assert scenario["kind"] == "hopping" and key != "power", name
            assert_held_in_expectation(scenario, result, key, limits[name])
    seen = "power" if scenario["kind"] == "hopping" else "interference"
    if "window" in limits:
        assert result["worst_window"][seen] <= 1.003 * limits.get(f"avg_{seen}", np.inf)


def assert_held_in_expectation(scenario, result, key, limit):
    """A hopper cannot see harm, so one run may be over. Fresh runs are added until their mean is clearly not."""
    harm = []
    for seed in range(EXPECTATION_RUNS if result["engine"] == "fast" else 6):
        harm.append(gr_cogsched.run(scenario, engine=result["engine"], slots=result["slots"], seed=10**6 + seed)[key])
        if len(harm) >= 3 and np.mean(harm) <= limit:
            return
    assert np.mean(harm) - 3.5 * np.std(harm, ddof=1) / len(harm) ** 0.5 <= MOST_OVER * limit, key


def shares_of_limits(scenario, result):
    """Each measure over its limit, and None where there was nothing to measure."""
    limits = scenario["limits"]
    pairs = [
        (result[key], limits[name]) for name, key in (MEANS | PEAKS | {"max_delay": "delay"}).items() if name in limits
    ]
    floors = [(result["frame_success"], scenario["deadline"]["success"])] if "deadline" in scenario else []
    for index, user in enumerate(scenario["users"] if scenario["kind"] == "uplink" else ()):
        if "max_delay" in user:
            pairs += [(result[key][index], user["max_delay"]) for key in ("delays", "delays_at_least")]
        floors += [(result["delivery_ratios"][index], user["delivery_ratio"])] if "deadline" in user else []
    pairs += [(None if share is None else 1 - share, 1 - least) for share, least in floors]
    return [None if value is None else value / limit for value, limit in pairs]


def assert_verdict_is_true(scenario, result):
    shares, verdicts = shares_of_limits(scenario, result), set(result["verdicts"].values())
    assert result["limits_held"] == (verdicts <= {"held"}) == result["headline"].startswith("Every limit held")
    assert ("broken" in verdicts) == result["headline"].startswith("Broken")
    if result["limits_held"]:
        assert None not in shares and max(shares) <= MOST_OVER
    if "broken" in verdicts and not result.get("overloaded"):
        assert None in shares or max(shares) > 1
