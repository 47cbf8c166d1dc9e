"""Budgets, complementary slackness and optimality, judged by integrals that share nothing with the solver."""

import math
from dataclasses import replace

import numpy as np
import pytest
from gr_cogsched import InfeasibleError, InputError
from gr_cogsched.hopping import Deadline, Detector, Fading, Limits, Problem, best_sensing, solve
from gr_cogsched.hopping.stopping import lambert_ratio
from scipy import integrate, special, stats
from support import THESIS


def law_of(fading):
    mean = fading.mean or 1
    if fading.k_factor:
        return stats.ncx2(2, 2 * fading.k_factor, scale=mean / (2 + 2 * fading.k_factor))
    return stats.gamma(fading.m or 1, scale=mean / (fading.m or 1))


def score(problem, thresholds, powers):
    """Throughput, power and success of an overlay rule, by quadrature over each channel's density."""
    totals, reached = np.zeros(3), 1.0
    for at, (free, fading, threshold) in enumerate(zip(problem.availability, problem.fading, thresholds, strict=True)):
        law, airtime = law_of(fading), 1 - (at + 1) * problem.sense_fraction
        gains = threshold + np.expm1(np.linspace(0, 1, 4001) * 12) / math.expm1(12) * law.isf(1e-12)
        power = powers(gains)
        means = [integrate.simpson(part * law.pdf(gains), x=gains) for part in (np.log1p(power * gains), power)]
        totals += reached * free * np.array([airtime * means[0], airtime * means[1], law.sf(threshold)])
        reached *= 1 - free * law.sf(threshold)
    return totals


def filling(cutoff, cap):
    return lambda gains: np.clip((1 / cutoff if cutoff else np.inf) - 1 / np.maximum(gains, 1e-300), 0, cap or np.inf)


def random_overlay(seed):
    rng = np.random.default_rng(seed)
    count, budget = rng.integers(1, 7), 10 ** rng.uniform(-1, 1.5)
    laws = [{}, {"law": "rician", "k_factor": 4.0}, {"law": "nakagami", "m": 2.5}]
    problem = Problem(
        availability=rng.uniform(0.1, 0.9, count),
        sense_fraction=rng.uniform(0.01, 0.12),
        fading=[Fading(mean=10 ** rng.uniform(-0.5, 0.5), **laws[rng.integers(3)]) for _ in range(count)],
        limits=Limits(avg_power=budget, max_power=budget * rng.uniform(1, 3) if seed % 2 else None),
    )
    if seed % 3:
        least, free = solve(replace(problem, scheme="first-free")).delay, solve(problem).delay
        bound = least + rng.uniform(0.1, 1.5) * (free - least) + 1e-6
        problem = replace(problem, limits=replace(problem.limits, max_delay=bound))
    return problem


@pytest.mark.parametrize("seed", range(24))
def test_overlay_keeps_its_limits_and_no_nearby_rule_is_worth_more(seed):
    problem = random_overlay(seed)
    plan, limits, rng = solve(problem), problem.limits, np.random.default_rng(seed)
    best = score(problem, plan.thresholds, filling(plan.power_price, limits.max_power))
    assert best == pytest.approx([plan.throughput_nats, plan.power, 1 / plan.delay], rel=2e-4)
    assert plan.power <= limits.avg_power * (1 + 1e-7)
    assert plan.power_price == 0 or plan.power == pytest.approx(limits.avg_power)
    assert plan.delay <= (limits.max_delay or math.inf) * (1 + 1e-7)
    assert plan.delay_price == 0 or plan.delay == pytest.approx(limits.max_delay)
    # With slackness, a rule within the limits that had more throughput would also have a larger Lagrangian.
    prices = np.array([1, -plan.power_price, plan.delay_price])
    for _ in range(6):
        moved = np.maximum(plan.thresholds * np.exp(rng.normal(0, 0.2, len(plan.order))), plan.power_price)
        powers = filling(plan.power_price * math.exp(rng.normal(0, 0.1)), limits.max_power)
        assert score(problem, moved, powers) @ prices <= best @ prices + 1e-6


@pytest.mark.parametrize("seed", range(16))
def test_underlay_limits_hold_in_any_combination_and_only_binding_ones_have_a_price(seed):
    rng = np.random.default_rng(seed)
    wanted = {"avg_power": 4.0, "avg_interference": 0.2, "max_collision": 0.25, "max_delay": 1.3}
    chosen = {name: value for bit, (name, value) in enumerate(wanted.items()) if seed >> bit & 1}
    problem = Problem(
        mode="underlay",
        availability=rng.uniform(0.3, 0.7, 4),
        interference_gain=rng.uniform(0.2, 2, 4),
        detector=Detector(samples=10, primary_snr=1.0),
        limits=Limits(max_power=20, **chosen),
    )
    plan = solve(problem)
    outcomes = {
        "avg_power": (plan.power, plan.power_price),
        "avg_interference": (plan.interference, plan.interference_price),
        "max_collision": (plan.collisions, plan.collision_price),
        "max_delay": (plan.delay, plan.delay_price),
    }
    for name, (value, price) in outcomes.items():
        assert value <= chosen.get(name, math.inf) * (1 + 1e-6), name
        assert price == 0 or value == pytest.approx(chosen[name]), name


def test_underlay_is_bolder_at_a_low_statistic_and_on_a_channel_that_the_primary_hears_less():
    limits, detector = Limits(avg_interference=0.5, max_power=100), Detector(samples=10, primary_snr=2)
    plan = solve(Problem(mode="underlay", availability=[0.5] * 2, limits=limits, detector=detector))
    statistics = [0.5, 1.5, 2.0, 3.0]
    assert np.all(np.diff([plan.threshold_at(1, z) for z in statistics]) > 0)
    assert np.all(np.diff([plan.power_at(1, 5.0, z) for z in statistics]) < 0)
    shielded = Problem(
        mode="underlay", availability=[0.5] * 2, limits=limits, detector=detector, interference_gain=[1, 0]
    )
    assert solve(shielded).power_at(1, 5.0, 3.0) == 100


def test_underlay_with_a_sharp_detector_and_no_tolerance_is_overlay():
    limits = Limits(avg_power=10, max_delay=1.05, max_collision=1e-12)
    sharp = solve(Problem(mode="underlay", availability=THESIS, limits=limits, detector=Detector(samples=1000)))
    assert sharp.throughput_nats == pytest.approx(1.788966, rel=1e-4)


def test_an_interference_budget_alone_asks_for_a_huge_power():
    problem = Problem(
        mode="underlay",
        availability=THESIS,
        limits=Limits(avg_interference=1),
        detector=Detector(samples=10, primary_snr=2),
    )
    assert solve(problem).power > 1e4
    with pytest.raises(InputError, match="nothing bounds the power"):
        solve(replace(problem, availability=[1.0]))


def test_detector_errors_scale_availability_and_cause_collisions():
    problem = Problem(availability=[0.4], limits=Limits(max_power=5), detector=Detector(pfa=0.1, pmd=0.05))
    plan = solve(problem)
    assert 1 / plan.delay == pytest.approx(0.4 * 0.9 + 0.6 * 0.05)
    assert plan.collisions == pytest.approx(0.6 * 0.05)
    assert solve(replace(problem, limits=Limits(max_power=5, max_collision=0.01))).collisions == pytest.approx(0.01)


@pytest.mark.parametrize("surplus", [0, 1e-30, 1e-16, 1e-9, 1e-7, 1e-3, 1, 30, 600])
def test_the_lambert_ratio_keeps_its_digits_at_the_branch_point(surplus):
    if surplus > 1e-4:
        assert lambert_ratio(surplus) == pytest.approx(-1 / special.lambertw(-math.exp(-1 - surplus)).real, rel=1e-11)
    else:
        root = math.sqrt(2 * surplus)
        assert lambert_ratio(surplus) == pytest.approx(math.exp(root + root**2 / 6 + root**3 / 36), rel=1e-14)


@pytest.mark.parametrize("mean", [1e-6, 1e-3, 1, 1e3, 1e6])
def test_one_channel_is_plain_water_filling_at_any_mean_gain(mean):
    plan = solve(Problem(availability=[1.0], limits=Limits(avg_power=10), fading=Fading(mean=mean)))
    x = plan.thresholds[0] / mean
    assert plan.throughput_nats == pytest.approx(0.95 * special.exp1(x), rel=1e-3)
    assert 0.95 * (math.exp(-x) / x - special.exp1(x)) / mean == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize("mean", [1e-6, 1e6])
def test_only_the_product_of_power_and_gain_matters(mean):
    plan = solve(
        Problem(availability=THESIS, limits=Limits(avg_power=10 / mean, max_delay=1.05), fading=Fading(mean=mean))
    )
    assert plan.throughput_nats == pytest.approx(1.788966, rel=1e-5)


def test_channels_that_are_never_or_always_free():
    never = solve(Problem(availability=[0, 0], limits=Limits(avg_power=1)))
    assert (never.throughput_nats, never.power, never.delay) == (0, 0, math.inf)
    with pytest.raises(InfeasibleError, match="No burst can ever"):
        solve(Problem(availability=[0], limits=Limits(avg_power=1, max_delay=5)))
    assert solve(Problem(availability=[0, 1], limits=Limits(max_power=1, max_delay=1))).delay == pytest.approx(1)


def test_a_bound_exactly_at_the_feasible_edge_gives_the_first_free_rule():
    first = solve(Problem(availability=THESIS, limits=Limits(avg_power=10), scheme="first-free"))
    edge = solve(Problem(availability=THESIS, limits=Limits(avg_power=10, max_delay=first.delay)))
    assert edge.throughput_nats == pytest.approx(first.throughput_nats, rel=1e-5)
    with pytest.raises(InfeasibleError):
        solve(Problem(availability=THESIS, limits=Limits(avg_power=10, max_delay=first.delay - 1e-5)))


def test_measured_samples_are_taken_as_they_are():
    plan = solve(Problem(availability=[1], limits=Limits(max_power=3), fading=Fading(law="samples", samples=[1, 5])))
    assert plan.throughput_nats == pytest.approx(0.95 * (math.log(4) + math.log(16)) / 2, rel=2e-3)


def test_the_two_recursions_meet_as_the_population_grows():
    def gap(users):
        problem = Problem(availability=THESIS, limits=Limits(avg_power=10), users=users)
        return abs(
            solve(replace(problem, recursion="large-population")).throughput_nats / solve(problem).throughput_nats - 1
        )

    assert gap(1000) < 0.002 < 0.02 < gap(30)


@pytest.mark.parametrize(("packets", "slots", "success"), [(2, 4, 0.95), (5, 8, 0.9), (3, 3, 0.7)])
def test_online_beats_offline_where_the_deadline_binds(packets, slots, success):
    def plan(adapt):
        deadline = Deadline(packets=packets, slots=slots, success=success, adapt=adapt)
        return solve(Problem(availability=THESIS, limits=Limits(avg_power=0.5 if slots > 3 else 2), deadline=deadline))

    offline, online = plan("offline"), plan("online")
    assert stats.binom.sf(packets - 1, slots, 1 / offline.delay) == pytest.approx(success)
    assert online.frame_success == pytest.approx(success)
    assert online.power == pytest.approx(offline.power)
    assert online.throughput_nats > offline.throughput_nats * 1.001


def test_a_deadline_out_of_reach_says_what_can_be_reached():
    problem = Problem(
        availability=[0.5], limits=Limits(max_power=1), deadline=Deadline(packets=2, slots=2, success=0.9)
    )
    with pytest.raises(InfeasibleError, match=r"deadline\.success") as caught:
        solve(problem)
    assert caught.value.details["best_frame_success"] == pytest.approx(0.25)


def test_the_best_sensing_time_beats_every_other_window():
    problem = Problem(
        availability=[0.3, 0.6], limits=Limits(avg_power=10), detector=Detector(primary_snr=0.2, pmd=0.01)
    )
    best = best_sensing(problem, slot_samples=20_000, probe_samples=0)
    others = [
        replace(problem, detector=replace(problem.detector, samples=n), sense_fraction=n / 20_000)
        for n in range(10, 9000, 37)
    ]
    assert solve(best).throughput_nats >= max(solve(other).throughput_nats for other in others)
    assert 100 < best.detector.samples < 2000


def test_underlays_first_free_baseline_gains_from_a_larger_budget():
    def throughput(budget):
        limits, detector = Limits(avg_interference=budget, max_power=100), Detector(samples=10, primary_snr=2)
        problem = Problem(mode="underlay", availability=THESIS, limits=limits, detector=detector, scheme="first-free")
        return solve(problem).throughput_nats

    assert throughput(0.01) < throughput(0.1) < throughput(1)
