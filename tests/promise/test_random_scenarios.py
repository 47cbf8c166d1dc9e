"""No random scenario breaks a budget, gets a false verdict, stays silent for nothing, or takes minutes.

COGSCHED_RANDOM_SCENARIOS=3000 tries that many in place of 24. All but the first few are in the slow suite.
"""

import os

import gr_cogsched
import numpy as np
import pytest
from gr_cogsched.hopping import Strategy
from promise.random_scenarios import MAX_LATENCY_MS, Dice, in_physical_units, random_scenario
from scipy import stats
from support import hopping, soaks_except

COUNT = int(os.environ.get("COGSCHED_RANDOM_SCENARIOS", 24))
ON_FLOWGRAPHS = range(5, COUNT, 12)
QUICK_SEEDS = [seed for seed in range(min(COUNT, 12)) if seed not in ON_FLOWGRAPHS]
MOST_OVER = 1.1
ROUNDING = 1 + 1e-6  # of a limit that is typed in dBm
MEANS = {
    "avg_power": "power",
    "avg_interference": "interference",
    "max_collision": "collisions",
    "max_primary_loss": "primary_loss_caused",
}
PEAKS = {"max_power": "peak_power", "peak_interference": "peak_interference"}
FRESH_RUNS = {"fast": 24, "flowgraph": 8}
FALSE_ALARMS = 0.01
FEW_BURSTS = 10  # a run with fewer may have had none by chance


@pytest.mark.timeout(120)
@pytest.mark.parametrize("seed", soaks_except(QUICK_SEEDS, range(COUNT)))
def test_a_random_scenario_keeps_the_promise(seed, tmp_path):
    scenario = random_scenario(seed)
    print(scenario)
    engine, slots = (
        ("flowgraph", 1000) if seed in ON_FLOWGRAPHS else ("fast", Dice(-seed % 2**32).pick(1000, 1000, 3000, 30_000))
    )
    sends_file = engine == "flowgraph" and scenario["kind"] == "hopping" and "link" in scenario
    sends_file = sends_file and "users" not in scenario
    payload = {"payload": {"send": str(tmp_path / "in"), "receive": str(tmp_path / "out")}} if sends_file else {}
    (tmp_path / "in").write_bytes(data := np.random.default_rng(seed).bytes(300_000))
    typed = in_physical_units(scenario) if seed % 7 == 3 else scenario
    try:
        result = gr_cogsched.run(typed | payload, engine=engine, slots=slots)
    except gr_cogsched.InfeasibleError:
        assert scenario["kind"] == "hopping" and (
            {"deadline", "flows"} & {*scenario} or "max_delay" in scenario["limits"]
        )
        return
    if sends_file:
        assert result["file_arrived"] == ((tmp_path / "out").exists() and (tmp_path / "out").read_bytes() == data)
    if result["slots"] >= 1000:
        assert_budgets_held(scenario, result)
    assert_verdict_is_true(scenario, result)
    if scenario["kind"] == "hopping":
        assert_sent_if_it_could(typed, result)


def assert_sent_if_it_could(scenario, result):
    """Where one of our schemes delivers nothing, the simplest strategy must not do well within the same limits."""
    if result["throughput_nats"] or not isinstance(scenario.get("scheme", ""), str):
        return
    plain = {key: value for key, value in scenario.items() if key not in ("k", "flows")} | {"scheme": Strategy}
    simpler = gr_cogsched.run(plain, engine=result["engine"], slots=result["slots"])
    assert simpler["bursts"] < FEW_BURSTS or not simpler["throughput_nats"], "it sent nothing, and a simpler scheme can"


def test_a_scheme_that_sends_nothing_where_a_simpler_one_can_is_caught():
    with pytest.raises(AssertionError, match="sent nothing"):
        assert_sent_if_it_could(hopping(), {"throughput_nats": 0.0, "engine": "fast", "slots": 1000})


def worst(result, key):
    """A primary's loss is a list, with an entry for each."""
    return result[key][0] if isinstance(result[key], list) else result[key]


def assert_budgets_held(scenario, result):
    limits = scenario["limits"]
    for name, key in PEAKS.items():
        assert result[key] <= ROUNDING * limits.get(name, np.inf), name
    for name, key in MEANS.items():
        if name in limits and (worst(result, key) or 0) > MOST_OVER * limits[name]:
            assert key != ("power" if scenario["kind"] == "hopping" else "interference"), name
            assert_held_in_expectation(scenario, result, key, limits[name])
    seen = "power" if scenario["kind"] == "hopping" else "interference"
    if "window" in limits:
        assert result["worst_window"][seen] <= 1.003 * limits.get(f"avg_{seen}", np.inf)


def assert_held_in_expectation(scenario, result, key, limit):
    """A hopper cannot see harm, so one run may be over. A fixed number of fresh runs tells whether their mean is."""
    engine, slots = result["engine"], result["slots"]
    seeds = range(10**6, 10**6 + FRESH_RUNS[engine])
    harm = [worst(gr_cogsched.run(scenario, engine=engine, slots=slots, seed=seed), key) or 0 for seed in seeds]
    assert not mean_exceeds(harm, MOST_OVER * limit), f"{key} is {np.mean(harm) / limit:.2f} times its limit"


def mean_exceeds(runs, most):
    """Student's one-sided t-test, along the last axis. A mean of just `most` is taken for more with FALSE_ALARMS."""
    count = np.shape(runs)[-1]
    return np.mean(runs, axis=-1) - stats.t.isf(FALSE_ALARMS, count - 1) * stats.sem(runs, axis=-1) > most


@pytest.mark.parametrize(("engine", "excess"), [("fast", 1.3), ("flowgraph", 1.6)])
def test_the_check_of_a_mean_seldom_cries_wolf_and_catches_an_excess(engine, excess):
    """On counts of collisions, of which ten are allowed in a run. So one run's count is uncertain by a third."""
    random, shape = np.random.default_rng(0), (20_000, FRESH_RUNS[engine])
    assert mean_exceeds(random.poisson(10, shape), 10).mean() <= FALSE_ALARMS
    assert mean_exceeds(random.poisson(10 * excess, shape), 10).mean() > 0.85


def test_a_hopper_that_collides_a_third_more_than_its_limit_is_caught():
    link = hopping(availability=[0.3, 0.5], detector={"pfa": 0.1, "pmd": 0.1})
    link["limits"] |= {"max_collision": 0.04}
    like = {"engine": "fast", "slots": 1000}
    assert_held_in_expectation(link, like, "collisions", 0.04)
    with pytest.raises(AssertionError, match="times its limit"):
        assert_held_in_expectation(link, like, "collisions", 0.03)


def shares_of_limits(scenario, result):
    """Each measure over its limit, and None where there was nothing to measure."""
    limits = scenario["limits"]
    pairs = [
        (worst(result, key), limits[name])
        for name, key in (MEANS | PEAKS | {"max_delay": "delay"}).items()
        if name in limits
    ]
    floors = [(result["frame_success"], scenario["deadline"]["success"])] if "deadline" in scenario else []
    for index, user in enumerate(scenario["users"] if scenario["kind"] == "uplink" else ()):
        if "max_delay" in user:
            pairs += [(result[key][index], user["max_delay"]) for key in ("delays", "delays_at_least")]
        floors += [(result["delivery_ratios"][index], user["delivery_ratio"])] if "deadline" in user else []
    for flow in scenario.get("flows", ()):
        measured = result["flows"][flow["name"]]
        if "deadline" in flow:
            floors.append((measured["delivery_ratio"], flow["delivery_ratio"]))
        else:
            pairs.append((measured.get("latency_ms_at_least") or measured["latency_ms"], MAX_LATENCY_MS))
    pairs += [(None if share is None else 1 - share, 1 - least) for share, least in floors]
    return [None if value is None else value / limit for value, limit in pairs]


def assert_verdict_is_true(scenario, result):
    shares, verdicts = shares_of_limits(scenario, result), set(result["verdicts"].values())
    has_delivered = result["throughput_nats"] > 0 if scenario["kind"] == "hopping" else any(result["delivered"])
    assert result["limits_held"] == (verdicts <= {"held"})
    assert ("Every limit held" in result["headline"]) == (result["limits_held"] and has_delivered)
    assert ("broken" in verdicts) == result["headline"].startswith("Broken")
    if result["limits_held"]:
        assert None not in shares and max(shares) <= MOST_OVER
    if "broken" in verdicts and not result.get("overloaded"):
        assert None in shares or max(shares) > 1
