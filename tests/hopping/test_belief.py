"""The belief scheme: what it gains from a band's memory, and the limits that it keeps."""

import gr_cogsched
import pytest
import yaml
from gr_cogsched import InfeasibleError
from gr_cogsched.hopping import Fading, Limits, Problem
from gr_cogsched.hopping.adaptation.updater import RuleUpdater
from gr_cogsched.hopping.link.layout import Overhead
from gr_cogsched.metrics.tally import ENERGY, Tally
from gr_cogsched.sim.fast_hopping import link_sensors, run_hopping
from gr_cogsched.sim.world import new_world
from support import EXAMPLES, THESIS, hopping, soak, soaks_except

STAYS = {"busy_slots": 200}
SOFT = {"samples": 10, "primary_snr": 1.5}
CASES = {
    "plain": {},
    "slow sensing": {"sense_fraction": 0.1},
    "a delay bound": {"limits": {"avg_power": 10, "max_delay": 1.07}},
    "a deadline": {"deadline": {"packets": 8, "slots": 10, "success": 0.92}},
    "underlay": {"mode": "underlay", "detector": SOFT, "limits": {"avg_interference": 0.1, "max_power": 10}},
    "detector errors": {"detector": SOFT, "limits": {"avg_power": 10, "max_collision": 0.06}},
    "three users": {"users": 3},
    "the modem": {"link": "modem"},
    "learning": {"learn": True},
}


def fast(slots=60_000, seed=0, **keys):
    return gr_cogsched.run(hopping(scheme="belief", order="best") | keys, engine="fast", slots=slots, seed=seed)


@pytest.mark.slow("soak")
@pytest.mark.parametrize(("sense_fraction", "least"), [(0.05, 2.27), (0.1, 2.12)])
def test_it_reaches_its_targets_and_gains_further_from_fading_memory(sense_fraction, least):
    stays = fast(200_000, air=STAYS, sense_fraction=sense_fraction)
    both = fast(200_000, air=STAYS | {"fading_memory": 0.99}, sense_fraction=sense_fraction)
    assert stays["throughput_nats"] >= least and both["throughput_nats"] > stays["throughput_nats"] + 0.08
    for result in stays, both:
        assert result["limits_held"] and result["power"] <= 10.01 and result["collisions"] == 0
        assert result["predicted"]["throughput_nats"] == pytest.approx(result["throughput_nats"], rel=0.02)
    assert both["learnt"]["fading_memory"] == pytest.approx(0.99, abs=0.004) and stays["learnt"]["fading_memory"] == 0
    assert stays["learnt"]["busy_slots"][-3:] == pytest.approx([200] * 3, rel=0.25)


@pytest.mark.parametrize(
    "name", soaks_except(["plain", "a delay bound", "detector errors", "three users", "the modem"], CASES)
)
def test_it_loses_nothing_without_memory_and_gains_with_it(name, short_predictions):
    plain, fixed_rule = (fast(30_000, scheme=scheme, **CASES[name]) for scheme in ("belief", "stopping"))
    assert plain["throughput_nats"] > 0.99 * fixed_rule["throughput_nats"]
    assert "broken" not in plain["verdicts"].values()
    remembering = fast(30_000, air={"busy_slots": 50}, **CASES[name])
    assert remembering["limits_held"] and remembering["throughput_nats"] > 1.03 * plain["throughput_nats"]


def test_it_learns_availability_and_gains_although_it_keeps_to_the_good_channels(short_predictions):
    learnt = fast(learn=True, air={"busy_slots": 20, "fading_memory": 0.9, "fading": {"mean": 5}})["learnt"]
    assert learnt["availability"][-4:] == pytest.approx(THESIS[-4:], abs=0.05)
    assert learnt["mean_gain"][-4:] == pytest.approx([5] * 4, rel=0.15)


def test_it_follows_a_band_whose_best_channels_become_its_worst():
    moved = fast(air={"changes": [{"slot": 5000, "availability": THESIS[::-1]}]})
    assert moved["throughput_nats"] > 0.98 * moved["predicted"]["throughput_nats"]


@pytest.mark.parametrize("adapt", ["online", soak("offline")])
def test_it_meets_a_deadline_near_the_most_that_a_band_with_memory_allows(adapt, short_predictions):
    deadline = {"packets": 8, "slots": 10, "success": 0.94, "adapt": adapt}
    assert fast(100_000, seed=3, air=STAYS, deadline=deadline)["frame_success"] >= 0.94


@pytest.mark.parametrize("scheme", ["stopping", soak("belief")])
def test_a_deadline_that_long_stays_put_out_of_reach_is_not_promised(scheme):
    link = yaml.safe_load((EXAMPLES / "hopping-deadline.yaml").read_text()) | {"air": STAYS, "scheme": scheme}
    with pytest.raises(InfeasibleError, match="stays bad for whole frames") as error:
        gr_cogsched.solve(link)
    assert error.value.details["best_frame_success"] == pytest.approx(1 - 0.7 * 0.5 * 0.8 * 0.6, abs=0.02)


def test_without_memory_it_refuses_what_the_stopping_rule_does():
    with pytest.raises(InfeasibleError, match=r"least delay is 1\.04"):
        fast(100, limits={"avg_power": 10, "max_delay": 1.02})


@pytest.mark.parametrize("link", ["shannon", soak("modem")])
def test_the_hopper_gains_as_the_fast_engine_does(link, short_predictions):
    scenario = hopping(availability=THESIS[4:], link=link, order="best", sense_fraction=0.12, scheme="belief")
    scenario["air"] = {"busy_slots": 30, "fading_memory": 0.98}
    samples = gr_cogsched.run(scenario, slots=400)
    remembering, forgetting = (
        gr_cogsched.run(scenario | {"scheme": scheme}, engine="fast", slots=400) for scheme in ("belief", "stopping")
    )
    assert samples["faults"] == samples["collisions"] == 0
    assert samples["throughput_nats"] == pytest.approx(remembering["throughput_nats"], rel=0.04)
    assert samples["throughput_nats"] > 1.06 * forgetting["throughput_nats"]


def test_new_limits_reach_a_running_belief_hopper():
    problem = Problem(availability=THESIS, limits=Limits(avg_power=10), scheme="belief")
    updater, tally = RuleUpdater(problem, 10, Overhead(), feedback=True), Tally(20_000, 1)
    world = new_world(0, THESIS, [Fading()] * 10, [1.0], 1.0, False, busy_slots=20)

    def lower_limits(done):
        if done == 5000:
            updater.change_limits(Limits(avg_power=2, max_power=3))

    run_hopping(updater, world, link_sensors(problem, world), tally, lower_limits)
    power = tally.total(ENERGY) / tally.batch_slots
    assert power[:5].mean() == pytest.approx(10, rel=0.03) and power[8:].mean() == pytest.approx(2, rel=0.03)
    assert updater.rule.max_power == 3


def test_a_delay_that_the_limit_on_collisions_puts_out_of_reach_does_not_silence_the_link():
    limits = {"avg_power": 2.4, "max_power": 9.4, "max_collision": 0.006}
    link = hopping(availability=[0.4, 0.55, 0.4, 0.5, 0.7], scheme="belief", feedback=False, air={"slotted": False})
    link["detector"] = {"samples": 4, "primary_snr": 8.8}
    hurried, calm = (
        gr_cogsched.run(link | {"limits": limits | more}, engine="fast", slots=20_000)
        for more in ({"max_delay": 6}, {})
    )
    assert hurried["verdicts"]["delay (slots)"] == "broken" and hurried["bursts"] > 0.85 * calm["bursts"]


@pytest.mark.parametrize("scheme", ["stopping", "belief"])
def test_a_link_that_was_told_of_gains_that_never_come_learns_the_true_ones(scheme):
    air = {"fading": {"law": "none", "mean": 0.5}, "slotted": False, "busy_slots": 2.3}
    link = hopping(availability=[0.9], fading={"law": "rician", "mean": 3, "k_factor": 20}, air=air, scheme=scheme)
    link["limits"] = {"avg_power": 50, "avg_interference": 0.008}
    told, learning = (gr_cogsched.run(link | {"learn": learn}, engine="fast", slots=10_000) for learn in (False, True))
    assert told["throughput_nats"] > 0.7 * learning["throughput_nats"] > 0 and told["interference"] < 1.1 * 0.008
