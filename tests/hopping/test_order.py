import math
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from gr_cogsched import InfeasibleError
from gr_cogsched.hopping import Deadline, Detector, Fading, Limits, Problem, solve
from support import THESIS, soaks_except


def random_problem(seed, count, **keys):
    rng = np.random.default_rng(seed)
    keys.setdefault("limits", Limits(avg_power=10 ** rng.uniform(-0.5, 1.5)))
    keys.setdefault("sense_fraction", rng.uniform(0.01, 0.8 / count) if count < 50 else 0.003)
    fading = [Fading(mean=mean) for mean in np.exp(rng.normal(0, 0.8, count))]
    return Problem(availability=rng.uniform(0.05, 0.7, count), fading=fading, order="best", **keys)


def throughput(problem, order):
    try:
        return solve(replace(problem, order=order)).throughput_nats
    except InfeasibleError:
        return 0.0


def assert_beats_brute_force(problem):
    best = max(throughput(problem, order) for order in permutations(range(len(problem.availability))))
    plan = solve(problem)
    assert plan.throughput_nats == pytest.approx(best, rel=1e-7)
    assert plan.order_is_exact


@pytest.mark.parametrize("slack", [None, 0.3, 0.01])
@pytest.mark.parametrize("seed", soaks_except([1, 2], range(4)))
def test_best_order_equals_brute_force(seed, slack):
    problem = random_problem(seed, 6 if seed == 0 else 5)
    if slack:
        free = solve(problem)
        least = solve(replace(problem, order=free.order, scheme="first-free")).delay
        problem = replace(problem, limits=replace(problem.limits, max_delay=least + slack * (free.delay - least)))
    assert_beats_brute_force(problem)


@pytest.mark.parametrize(
    "keys",
    [
        {
            "mode": "underlay",
            "detector": Detector(samples=10, primary_snr=2),
            "interference_gain": [1, 0.2, 3, 1],
            "limits": Limits(avg_interference=0.2, max_power=20),
        },
        {"users": 2},
        {"users": 20, "recursion": "large-population"},
        {"deadline": Deadline(packets=2, slots=4, success=0.8)},
        {"sense_fraction": 0.4},
    ],
    ids=["underlay", "two users", "many users", "online", "only two fit"],
)
def test_best_order_of_other_schemes_equals_brute_force(keys):
    assert_beats_brute_force(random_problem(7, 4, **keys))


@pytest.mark.slow("soak")
def test_a_bound_that_only_a_poor_order_meets_is_still_met():
    problem = Problem(availability=THESIS, limits=Limits(avg_power=10, max_delay=1.045), order="best")
    assert throughput(problem, range(9, -1, -1)) == 0
    plan = solve(problem)
    assert plan.delay <= 1.045 * (1 + 1e-7)
    assert plan.throughput_nats > throughput(problem, "listed") > 0


def test_twelve_channels_are_solved_exactly():
    problem = random_problem(1, 12)
    free = solve(problem)
    bound = solve(replace(problem, limits=replace(problem.limits, max_delay=1 + 0.7 * (free.delay - 1))))
    assert free.order_is_exact and bound.order_is_exact and bound.delay_price > 0


def test_the_heuristic_is_near_the_exact_order(monkeypatch):
    problems = [random_problem(seed, 12) for seed in range(5)]
    exact = [solve(problem).throughput_nats for problem in problems]
    monkeypatch.setattr("gr_cogsched.hopping.solver.ordering.MOST_EXACT", 0)
    assert [solve(problem).throughput_nats for problem in problems] == pytest.approx(exact, rel=1e-3)


@pytest.mark.slow("soak")
def test_256_channels_beat_the_simple_orders():
    problem = random_problem(2, 256)
    plan = solve(problem)
    worth = [free * math.log1p(law.mean) for free, law in zip(problem.availability, problem.fading, strict=True)]
    for key in (problem.availability, [law.mean for law in problem.fading], worth):
        assert plan.throughput_nats > throughput(problem, np.argsort(key)[::-1].tolist())
    assert sorted(plan.order) == list(range(256)) and not plan.order_is_exact
