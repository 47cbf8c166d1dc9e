"""A limit is held, broken or not shown, and the headline says which."""

import re

import gr_cogsched
import pytest
from gr_cogsched.experiments.job import Job
from gr_cogsched.experiments.uplink.measures import wilson_estimate
from gr_cogsched.experiments.uplink.trial import Trial
from gr_cogsched.metrics.budgets import budget_lead, budget_slack
from gr_cogsched.metrics.rows import Row
from gr_cogsched.metrics.verdicts import judged, verdict_of
from gr_cogsched.scenario.loading import load
from scipy import stats
from support import cogsched, hopping, write_scenario
from uplink.cases import fast, thesis

SERVICE = {"is_service": True, "events": 500}


@pytest.mark.parametrize(
    ("measured", "interval", "more", "verdict"),
    [
        (9.0, [8, 10.5], {}, "held"),
        (10.4, [9, 12], {}, "held"),
        (10.8, [9, 12], {}, "not shown"),
        (10.4, [10.2, 10.6], {}, "broken"),
        (10.4, [10.2, 10.6], {"slack": 0.045}, "held"),
        (1000.0, [0, 3000], {"events": 57}, "broken"),
        (1000.0, [0, 3000], {}, "not shown"),
        (None, [None, None], {}, "not shown"),
        (10.001, None, {"is_peak": True}, "broken"),
        (9.0, [8, 10], SERVICE, "held"),
        (9.0, [8, 10], SERVICE | {"events": 5}, "not shown"),
        (9.0, [8, 10], SERVICE | {"at_least": 13}, "not shown"),
        (9.0, [8, 10], SERVICE | {"at_least": 400}, "broken"),
        (None, None, SERVICE | {"events": 1, "at_least": 30}, "not shown"),
        (None, None, SERVICE | {"events": 1, "at_least": 60}, "broken"),
    ],
)
def test_a_limit_of_ten(measured, interval, more, verdict):
    assert verdict_of(Row("x", measured, interval, limit=10, **more)) == verdict


@pytest.mark.parametrize(
    ("slots", "power", "verdict"),
    [(200, 10.4, "held"), (200, 10.8, "not shown"), (200, 12.4, "broken"), (10_000, 10.2, "broken")],
)
def test_what_a_controller_may_spend_ahead_is_never_called_broken_and_only_a_little_of_it_held(slots, power, verdict):
    row = Row("x", power, [power - 0.1, power + 0.1], limit=10, slack=budget_slack(slots), lead=budget_lead(slots))
    assert verdict_of(row) == verdict


@pytest.mark.parametrize(
    "scenario", [hopping(air={"availability": [0] * 10}), thesis("doic", arrival=1e-9)], ids=["link", "cell"]
)
def test_a_run_that_carried_nothing_says_so_in_its_headline(scenario, short_predictions):
    assert gr_cogsched.run(scenario, engine="fast", slots=100)["headline"].startswith("Nothing was delivered")


@pytest.mark.parametrize(
    ("share", "interval", "frames", "verdict"),
    [(0.995, [0.99, 1], 1000, "held"), (1.0, [1, 1], 50, "not shown"), (0.98, [0.975, 0.985], 5000, "broken")],
)
def test_a_least_share_is_judged_by_its_failures(share, interval, frames, verdict):
    assert verdict_of(Row("x", share, interval, limit=0.99, is_floor=True, is_service=True, events=frames)) == verdict


def test_harm_that_hardware_cannot_measure_is_not_called_held():
    result = judged([Row("mean interference", limit=1.0)], [], is_simulated=False)
    assert not result["limits_held"] and "only the primary could measure it" in result["headline"]


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize(
    "scenario",
    [
        thesis("doic", bounds=(None, 50), each=({}, {"gain": 1e-4, "join": 1000, "leave": 4000}), slots=10_000),
        thesis("doic", bounds=(None, 50), each=({}, {"gain": 1e-4, "deadline": 20}), slots=10_000),
        hopping(availability=[0.5, 0.5], limits={"avg_power": 10, "max_delay": 1.5}, air={"availability": [0, 0]}),
    ],
    ids=["a user leaves unserved", "all its packets expire", "no channel is free"],
)
def test_a_delay_limit_is_broken_when_nothing_is_delivered(tmp_path, scenario):
    result = gr_cogsched.run(scenario, engine="fast", out=tmp_path)
    assert not result["limits_held"] and re.match(
        "Broken: delay.*nothing was delivered. .*(max_delay|burst)", result["headline"]
    )
    page = (tmp_path / "report.html").read_text()
    assert page.index("Broken: delay") < page.index("<table") < page.index('<td class="broken">')


def test_the_terminal_gives_the_verdict_before_the_table(tmp_path):
    link = write_scenario(tmp_path, hopping(limits={"avg_power": 10, "max_delay": 1.1}))
    lines = cogsched("run", link, "--engine", "fast", "--slots", 10).stdout.splitlines()
    assert lines[0].startswith("Not shown by so short a run:") and "delay" in lines[0]


def test_near_overload_an_interval_covers_the_truth_or_comes_with_a_warning():
    trial = Trial(load(thesis("doic", arrival=0.0222)))
    truth = trial.informed.prediction.delays[0]
    runs = [trial.run(Job("fast", 100_000), seed)[0] for seed in range(40)]
    missed = [run for run in runs if not run["delays_ci"][0][0] <= truth <= run["delays_ci"][0][1]]
    assert len(missed) > 5 and sum(run["settled"] for run in missed) <= 2
    assert "has not settled" in fast(thesis("doic", arrival=0.0222), 100_000)["warnings"][0]


def test_a_long_run_at_an_ordinary_load_has_settled():
    result = fast(thesis("doic"), 200_000)
    assert result["settled"] and result["limits_held"] and not result["warnings"]


@pytest.mark.parametrize(("hits", "tries"), [(0, 1), (1, 1), (3, 10), (97, 100), (99_990, 100_000)])
def test_the_interval_of_a_delivery_ratio_is_scipys_wilson_interval(hits, tries):
    interval = stats.binomtest(hits, tries).proportion_ci(method="wilson")
    assert wilson_estimate(hits, tries) == pytest.approx((hits / tries, *interval), abs=2e-4)
