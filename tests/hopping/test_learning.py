import gr_cogsched
import pytest
from support import THESIS, hopping, soak

LIMITS = {"avg_power": 10, "max_delay": 1.05}
UNDERLAY = {"mode": "underlay", "detector": {"samples": 10, "primary_snr": 2}}


def fast(slots, seed=0, **keys):
    return gr_cogsched.run(hopping(**keys), engine="fast", slots=slots, seed=seed)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("mean", [1, 0.02, 300])
def test_from_nothing_it_nears_the_informed_throughput_in_5000_slots(seed, mean):
    keys = {"limits": LIMITS | {"avg_power": 10 / mean}, "fading": {"mean": mean}}
    learner, informed = fast(5000, seed, learn=True, **keys), fast(5000, seed, **keys)
    assert learner["throughput_nats"] >= 0.97 * informed["throughput_nats"]
    assert learner["power"] == pytest.approx(10 / mean, rel=0.02)


def test_a_flowgraph_finds_the_noise_floor_in_its_first_slots():
    band = {"availability": None, "limits": {"avg_power": 10}, "air": {"availability": [0.3, 0.7], "noise_dbfs": -55}}
    learner = gr_cogsched.run(hopping(**band), slots=200)
    assert learner["learnt"]["noise_dbfs"] == pytest.approx(-55, abs=0.2)
    assert learner["learnt"]["availability"] == pytest.approx([0.3, 0.7], abs=0.08)
    assert learner["collisions"] == 0 and learner["bursts"] > 100


@pytest.mark.slow("soak")
def test_the_flowgraph_learns_the_noise_floor_too():
    band = {"availability": None, "limits": LIMITS, "air": {"availability": THESIS, "noise_dbfs": -55}}
    learner = gr_cogsched.run(hopping(**band), slots=5000)
    assert learner["throughput_nats"] >= 0.97 * fast(5000, limits=LIMITS)["throughput_nats"]
    assert learner["power"] == pytest.approx(10, rel=0.02)
    assert learner["collisions"] == 0
    assert learner["learnt"]["noise_dbfs"] == pytest.approx(-55, abs=0.2)
    assert learner["learnt"]["availability"] == pytest.approx(THESIS, abs=0.08)


def after_a_reversal(order, **keys):
    """The means over slots 8,000 to 12,000, when the availabilities were reversed at slot 5,000."""
    air = {"changes": [{"slot": 5000, "availability": THESIS[::-1]}]}
    late, early = (fast(slots, limits=LIMITS, order=order, air=air, **keys) for slots in (12_000, 8000))
    return {key: 3 * late[key] - 2 * early[key] for key in ("throughput_nats", "power", "delay")}


@pytest.mark.parametrize("order", ["listed", "best"])
def test_it_recovers_when_the_availabilities_are_reversed(order):
    informed = gr_cogsched.solve(hopping(availability=THESIS[::-1], limits=LIMITS, order=order))["throughput_nats"]
    learner, fixed_rule = after_a_reversal(order, learn=True), after_a_reversal(order, feedback=False)
    assert learner["throughput_nats"] >= 0.97 * informed
    assert learner["power"] == pytest.approx(10, rel=0.02)
    # The reversal matters, as a fixed rule shows.
    if order == "best":  # it starts with what are now the worst channels, and leaves power unused
        assert fixed_rule["power"] < 10 - 0.2
    else:  # it would overspend, which the guard forbids, so it shows in the delay of the bursts that are held back
        assert fixed_rule["delay"] > 1.06


def test_channels_that_are_rarely_reached_are_learnt():
    truth = [1.0, 1.0, 1.0, 0.3, 0.7]
    result = fast(20_000, availability=truth, learn=True, scheme="first-free", limits={"max_power": 10})
    assert result["learnt"]["availability"] == pytest.approx(truth, abs=0.25)
    assert result["learnt"]["availability"][3] < result["learnt"]["availability"][4]


def test_a_channel_that_no_slot_has_time_for_is_found():
    result = fast(10_000, availability=[0.1, 0.1, 0.1, 0.95], sense_fraction=0.4, learn=True, order="best")
    assert result["throughput_nats"] >= 0.93 * result["predicted"]["throughput_nats"]


UNDERLAY_BUDGETS = UNDERLAY | {"limits": {"avg_interference": 0.3, "avg_power": 5}}
OVERLAY_BUDGETS = {"detector": {"pfa": 0.1, "pmd": 0.05}, "limits": {"avg_power": 5, "max_collision": 0.08}}
HOPEFUL = {"availability": [free + 0.3 for free in THESIS]}
# The keys, what is measured, its limit, and how far over that a hopper without feedback must go.
WRONG_MODELS = {
    "overlay": (OVERLAY_BUDGETS, "collisions", 0.08, 1.2),
    "hopeful underlay": (
        UNDERLAY_BUDGETS | HOPEFUL,
        "interference",
        0.3,
        1.2,
    ),
    # Even without feedback, the guard charges each burst by the chance that it meets a primary. This model has the
    # channels mostly busy already, so the true chance is only 6 or 7% higher, and so is the harm.
    "underlay": (UNDERLAY_BUDGETS, "interference", 0.3, 1.05),
}
LONG_STAYS = [soak(model, stay) for model in ("overlay", "underlay") for stay in (200, 2000)]


@pytest.mark.parametrize(("model", "stay"), [("overlay", 0), ("hopeful underlay", 0), soak("underlay", 0), *LONG_STAYS])
def test_feedback_holds_the_budgets_when_the_model_is_wrong(model, stay):
    keys, measure, limit, excess = WRONG_MODELS[model]
    air = {"availability": [free / 2 for free in THESIS], "fading": {"mean": 3}, "busy_slots": stay}
    held, loose = (fast(200_000, air=air, feedback=feedback, **keys) for feedback in (True, False))
    assert held[measure] <= 1.02 * limit < excess * limit < loose[measure]
    assert held["power"] <= 1.005 * 5


def test_feedback_holds_the_delay_when_channels_are_scarcer_than_believed():
    keys = {"limits": {"avg_power": 10, "max_delay": 1.12}, "air": {"availability": [0.8 * free for free in THESIS]}}
    assert fast(100_000, **keys)["delay"] <= 1.123 < 1.16 < fast(100_000, feedback=False, **keys)["delay"]


def test_a_delay_limit_that_the_air_makes_impossible_is_reported_and_the_budget_still_holds():
    result = fast(50_000, limits=LIMITS, air={"availability": 0.1})
    assert not result["limits_held"] and "out of reach" in " ".join(result["notes"])
    assert result["power"] == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize("keys", [{}, {"link": "modem"}, {"radio": {"turnaround_samples": 10}}])
def test_a_hidden_gain_does_not_size_the_slot(keys):
    links = [hopping(availability=[0.5, 0.7], learn=True, fading={"mean": mean}, **keys) for mean in (1, 0.01)]
    strong, weak = (gr_cogsched.run(link, slots=2)["slot_samples"] for link in links)
    assert strong == weak
