"""A cell on other air than Rayleigh fading with no memory."""

import math

import gr_cogsched
import pytest
from gr_cogsched import InputError
from support import soak
from uplink.cases import assert_invariants, brisk, fast, thesis

RICIAN = {"law": "rician", "k_factor": 5}
SAMPLES = {"law": "samples", "samples": [0.5, 1, 4.5]}
HOPS = {"availability": [0.4, 0.7], "sense_fraction": 0.1}


def test_with_law_none_every_packet_takes_the_same_time():
    alone = thesis("doic", fading="none") | {"users": [{"arrival": 1e-4, "gain": 2, "interference_gain": 1}]}
    slots = math.ceil(1000 / (6.931472 * math.log2(1 + 2 * 50)))
    result = fast(alone, 1_000_000)
    assert result["predicted"]["service_slots"] == pytest.approx([slots])
    assert result["delays_p50"] == result["delays_p95"] == [slots]
    assert result["peak_interference"] == pytest.approx(50, rel=1e-5)


@pytest.mark.parametrize("more", [{}, HOPS], ids=["one channel", "hopping"])
def test_theory_follows_each_users_law(more):
    result = fast(thesis("doic", 0.007, fading=[RICIAN, SAMPLES], **more), 4_000_000)
    assert result["predicted"]["method"] == "theory"
    assert result["delays"] == pytest.approx(result["predicted"]["delays"], rel=0.02)
    assert result["delays"][1] < 0.93 * gr_cogsched.solve(thesis("doic", 0.007, **more))["delays"][1]


def test_air_fading_is_the_truth_and_is_not_told():
    weak = fast(thesis("doic", air={"fading": {"mean": 0.3}}), 2_000_000)
    assert weak["predicted"]["service_slots"] == gr_cogsched.solve(thesis("doic"))["service_slots"]
    assert weak["delays"] == pytest.approx(fast(thesis("doic", fading={"mean": 0.3}), 2_000_000)["delays"], rel=0.03)
    assert weak["delays"] == pytest.approx(weak["predicted"]["delays"], rel=0.05)


@pytest.mark.parametrize("policy", ["opportunistic", soak("doac")])
def test_long_fades_cost_the_predicted_delay_and_break_no_limit(policy):
    cell = thesis(policy, budget=5)
    result = fast(cell | {"air": {"fading_memory": 0.99}}, 2_000_000)
    assert_invariants(result, cell["limits"])
    assert result["interference"] <= 5.05
    assert sum(result["delays"]) == pytest.approx(sum(result["predicted"]["delays"]), rel=0.06)
    assert sum(result["delays"]) > 1.1 * sum(gr_cogsched.solve(cell)["delays"])


def test_collisions_with_unslotted_primaries_are_predicted():
    result = fast(thesis("doic", air={"slotted": False, "busy_slots": 10}, **HOPS), 1_000_000)
    assert result["collisions"] > 0.02
    assert result["collisions"] == pytest.approx(result["predicted"]["collisions"], rel=0.04)


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize(
    "keys",
    [{"fading": RICIAN, "air": {"fading_memory": 0.95}}, soak(HOPS | {"air": {"slotted": False, "busy_slots": 3}})],
    ids=["fading with memory", "unslotted primaries"],
)
def test_both_engines_see_the_same_air(keys):
    cell = brisk("doic", arrival=0.03, **keys)
    samples, quick = (gr_cogsched.run(cell, engine=engine, slots=800) for engine in ("flowgraph", "fast"))
    assert_invariants(samples, cell["limits"])
    assert samples["delays"] == pytest.approx(quick["delays"], rel=0.06)
    assert samples.get("collisions", 0) == pytest.approx(quick.get("collisions", 0), rel=0.15)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"air": {"slotted": False}}, "always on. Add availability"),
        ({"air": {"busy_slots": [5, 5, 5]}, **HOPS}, "one per channel"),
        ({"fading": ["none"] * 3}, "one per user"),
    ],
)
def test_a_mistake_is_named(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        gr_cogsched.solve(thesis(**keys))
