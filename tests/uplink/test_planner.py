from itertools import permutations

import numpy as np
import pytest
from gr_cogsched import InputError
from gr_cogsched.uplink import Cell, Limits, User
from gr_cogsched.uplink.model.service import INTERFERENCE, SLOTS, SLOTS_SQUARED
from gr_cogsched.uplink.scheduler import Scheduler

LIMITS = Limits(max_power=100, peak_interference=50, avg_interference=3)


def random_scheduler(count, rng, policy="doac"):
    arrivals = rng.dirichlet(np.full(count, 2)) * rng.uniform(0.005, 0.028)
    users = [User(arrival=rate, gain=rng.uniform(1, 8), interference_gain=rng.uniform(0.05, 1)) for rate in arrivals]
    return Scheduler(Cell(users=users, limits=LIMITS), policy)


def costs(users, service, price, order, levels):
    """sum(Y lambda W) + X I, from the textbook's formula. `levels` may hold arrays that broadcast."""
    cost = ahead = spread = 0.0
    for user in order:
        rate, (slots, squared, harm) = users[user]["arrival"], service[user, [SLOTS, SLOTS_SQUARED, INTERFERENCE]]
        own = rate * slots[levels[user]]
        load, spread = ahead + own, spread + rate * squared[levels[user]] - own**2
        delay = (slots[levels[user]] + (spread + load**2 - load) / (2 * (1 - load))) / (1 - ahead)
        cost, ahead = cost + users[user]["delay_queue"] * rate * delay + price * own * harm[levels[user]], load
    return np.where(ahead <= 0.9, cost, np.inf)


@pytest.mark.parametrize(("count", "stride"), [(2, 1), (3, 1), (4, 3)])
def test_the_frame_plan_costs_within_2_percent_of_brute_force(count, stride):
    rng = np.random.default_rng(count)
    for _ in range(3):
        scheduler = random_scheduler(count, rng)
        users, service = scheduler.users, scheduler.service
        grid = np.ix_(*[np.arange(0, service.shape[2], stride)] * count)
        for _ in range(6):
            users["delay_queue"] = 10 ** rng.uniform(4, 6, count)
            price = scheduler.cell["interference_queue"] = 10 ** rng.uniform(2, 6)
            scheduler.policy.plan(scheduler.cell, users, service)
            best = min(costs(users, service, price, order, grid).min() for order in permutations(range(count)))
            assert costs(users, service, price, np.argsort(users["rank"]), users["level"]) <= 1.02 * best < np.inf


def test_the_plan_finds_the_best_point_along_the_load_limit():
    rng, grid = np.random.default_rng(9), np.ix_(np.arange(48), np.arange(48))
    for _ in range(12):
        scheduler = random_scheduler(2, rng)
        users, service = scheduler.users, scheduler.service
        users["delay_queue"], scheduler.cell["interference_queue"] = 1e4, 1e7
        scheduler.policy.plan(scheduler.cell, users, service)
        best = min(costs(users, service, 1e7, order, grid).min() for order in ((0, 1), (1, 0)))
        assert costs(users, service, 1e7, np.argsort(users["rank"]), users["level"]) <= 1.001 * best


@pytest.mark.parametrize("policy", ["doic", "low-complexity"])
def test_the_sorting_policies_follow_the_c_mu_rule(policy):
    rng = np.random.default_rng(1)
    scheduler = random_scheduler(30, rng, policy)
    users, service = scheduler.users, scheduler.service
    scheduler.cell["interference_queue"] = 5
    for _ in range(5):
        users["delay_queue"] = rng.integers(0, 10, 30)
        scheduler.policy.plan(scheduler.cell, users, service)
        assert ((users["power"] < 100) == ((users["delay_queue"] < 5) & (policy != "doic"))).all()
        urgency = users["delay_queue"] / service[np.arange(30), SLOTS, users["level"]]
        assert np.argsort(users["rank"]).tolist() == np.argsort(-urgency, kind="stable").tolist()


def test_p_min_leaves_the_margin():
    scheduler = random_scheduler(3, np.random.default_rng(0), "low-complexity")
    assert scheduler.users["arrival"] @ scheduler.service[:, SLOTS, 1] == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize(("policy", "most"), [("doac", 12), ("csma", 12), ("doac-published", 8)])
def test_too_many_users_for_a_planner_are_refused_with_alternatives(policy, most):
    with pytest.raises(InputError, match=f"at most {most} users.*opportunistic.*low-complexity"):
        random_scheduler(most + 1, np.random.default_rng(0), policy)
