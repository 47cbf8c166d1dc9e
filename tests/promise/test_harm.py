"""The limit on collisions, where a link picks its moments by the past, and where the modem's rates make it jump."""

import gr_cogsched
import numpy as np
import pytest
from gr_cogsched.hopping import Strategy
from support import hopping

pytestmark = pytest.mark.usefixtures("short_predictions")


class AfterBusy(Strategy):
    """Sends only where the last reading was busy, which is where a miss is likeliest."""

    def order(self, slot):
        self.wanted = np.array(slot.was_busy)

    def choose(self, slot):
        return slot.water_filling if self.wanted[slot.channel] else None


def run_on_slotted_band(availability, primary_snr, busy_slots, slots, **keys):
    band = {"availability": availability, "detector": {"primary_snr": primary_snr}, "air": {"busy_slots": busy_slots}}
    scenario = hopping(limits={"avg_power": 10, "max_collision": 0.005}, **band, **keys)
    return gr_cogsched.run(scenario, engine="fast", slots=slots)


def test_a_strategy_that_seeks_out_the_misses_keeps_the_limit():
    assert 0.001 < run_on_slotted_band([0.8] * 3, 0.5, 8, 60_000, scheme=AfterBusy)["collisions"] < 0.0055


def test_a_deadline_is_met_within_the_limit():
    deadline = {"packets": 1, "slots": 8, "success": 0.85, "adapt": "online"}
    result = run_on_slotted_band([0.6] * 2, 0.7, 6, 400_000, deadline=deadline)
    assert result["collisions"] < 0.0053 and result["frame_success"] > 0.845


def test_with_the_modem_goodput_falls_gradually_as_the_limit_tightens():
    band = {"link": "modem", "availability": [0.5, 0.7, 0.8], "air": {"slotted": False, "busy_slots": 20}}
    for limit in 0.004, 0.001:
        scenario = hopping(limits={"avg_power": 20, "max_collision": limit}, **band)
        result = gr_cogsched.run(scenario, engine="fast", slots=100_000)
        assert result["predicted"]["collisions"] == pytest.approx(limit, rel=0.1)
        assert 0.6 * limit < result["collisions"] < 1.2 * limit
        assert result["throughput_nats"] == pytest.approx(result["predicted"]["throughput_nats"], rel=0.2)


def mean_of_runs(scenario, key, slots, seeds):
    return np.mean([gr_cogsched.run(scenario, engine="fast", slots=slots, seed=seed)[key] for seed in range(seeds)])


def test_a_low_floor_does_not_make_the_belief_scheme_learn_that_a_channel_is_always_free():
    detector = {"samples": 10, "primary_snr": 1.56, "noise_uncertainty": 0.9}
    band = {"availability": [0.95, 0.52], "mode": "underlay", "detector": detector, "air": {"noise_dbfs": -70.9}}
    scenario = hopping(scheme="belief", limits={"avg_power": 27, "max_collision": 0.013}, **band)
    assert mean_of_runs(scenario, "collisions", 1000, 12) < 0.013


def test_a_greedy_strategy_keeps_the_limit_before_long_stays_have_been_learnt():
    class Greedy(Strategy):
        def choose(self, slot):
            return np.inf

    band = {"availability": [0.8, 0.1], "detector": {"samples": 10, "primary_snr": 2}, "air": {"busy_slots": 75}}
    scenario = hopping(scheme=Greedy, limits={"avg_power": 22, "max_power": 190, "avg_interference": 0.04}, **band)
    assert mean_of_runs(scenario, "interference", 8000, 12) < 1.1 * 0.04


def test_the_switches_of_a_primary_with_long_stays_do_not_keep_passing_for_changes():
    results = [run_on_slotted_band([0.5], 2, 100, 3000, scheme="belief", seed=seed) for seed in range(8)]
    assert all(40 < result["learnt"]["busy_slots"][0] < 250 for result in results)
