"""Primaries that start and stop at any moment: what they cost is predicted, measured and limited."""

import math

import gr_cogsched
import pytest
from gr_cogsched import InputError
from gr_cogsched.hopping import Limits, Problem, solve
from support import assert_agrees, hopping, soak

AIR = {"slotted": False, "busy_slots": 10}
FEW = [0.3, 0.6, 0.8]
HARM = ["collisions", "interference"]


def test_one_channel_has_the_closed_form():
    plan = solve(
        Problem(availability=[0.5], limits=Limits(max_power=2), sense_fraction=1e-9, slotted=False, busy_slots=4)
    )
    assert plan.collisions == pytest.approx(0.5 * -math.expm1(-1 / 4))
    assert plan.interference == pytest.approx(0.5 * 2 * 0.5 * (1 + math.expm1(-1 / 2) * 2))


@pytest.mark.parametrize(("stay", "share"), [(20, 0.069), (200, 0.0077)])
def test_the_share_of_bursts_that_collide_is_an_independent_simulations(stay, share):
    plan = gr_cogsched.solve(hopping(order="best", air=AIR | {"busy_slots": stay}))
    assert plan["collisions"] * plan["delay"] == pytest.approx(share, rel=0.07)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"air": {"slotted": False, "busy_slots": [0.5, 3, 40]}, "order": "best"},
        {"mode": "underlay", "detector": {"samples": 10, "primary_snr": 2}, "interference_gain": [0.2, 1, 2]},
        {"scheme": "best-of-k", "k": 3, "sense_fraction": 0.15},
        {"scheme": "parallel"},
        {"users": 2, "radio": {"settle_samples": 20, "turnaround_samples": 30}},
    ],
    ids=["plain", "unlike stays", "underlay", "best of k", "parallel", "two users"],
)
def test_the_fast_engine_measures_the_predicted_harm(keys):
    link = hopping(availability=FEW, air=AIR, feedback=False) | keys
    result = gr_cogsched.run(link, engine="fast", slots=400_000)
    assert result["collisions"] > 0.02
    assert_agrees(result, ["throughput_nats", *HARM])
    assert [gr_cogsched.solve(link)[key] for key in HARM] == [result["predicted"][key] for key in HARM]


@pytest.mark.parametrize("tuning", ["digital", soak("wideband")])
def test_both_engines_meet_the_same_primaries(tuning):
    radio = {"tuning": tuning, "slot_samples": 4000}
    link = hopping(availability=FEW, air=AIR | {"busy_slots": 3}, feedback=False, radio=radio)
    samples, fast = (gr_cogsched.run(link, engine=engine, slots=300) for engine in ("flowgraph", "fast"))
    assert samples["faults"] == 0 and samples["collisions"] > 0.1
    assert [samples[key] for key in HARM] == pytest.approx([fast[key] for key in HARM], rel=0.15)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"scheme": "belief"},
        soak({"learn": True}),
        {"air": AIR | {"availability": [0.2, 0.3, 0.3]}},
        {"air": AIR | {"changes": [{"slot": 10_000, "availability": 0.3}]}, "scheme": "belief"},
    ],
    ids=["told", "belief", "learnt", "told wrongly", "a band that gets busier"],
)
def test_the_limits_on_harm_hold_and_are_used(keys):
    limits = {"avg_power": 10, "max_collision": 0.015, "avg_interference": 0.3}
    result = gr_cogsched.run(hopping(availability=FEW, air=AIR, limits=limits) | keys, engine="fast", slots=60_000)
    used = [result["collisions"] / 0.015, result["interference"] / 0.3]
    assert 0.8 < max(used) < 1.06


@pytest.mark.parametrize(("stay", "limit"), [(0.1, 0.02), (15, 0.002)])
def test_a_hopper_that_is_not_told_the_stays_holds_the_limit_while_it_learns_them(stay, limit):
    link = hopping(availability=[0.9, 0.8, 0.9], learn=True, limits={"avg_power": 10, "max_collision": limit})
    link["air"] = AIR | {"busy_slots": stay}
    runs = [gr_cogsched.run(link, engine="fast", slots=1000, seed=seed) for seed in range(25)]
    assert 0.3 * limit < sum(run["collisions"] for run in runs) / len(runs) < 1.1 * limit


def test_collisions_that_nothing_limits_are_pointed_out():
    notes = gr_cogsched.solve(hopping(air=AIR, detector={"pmd": 1e-3}))["notes"]
    assert any("Set avg_interference or max_collision" in note for note in notes)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"air": {"fading_memory": 1}}, "use fading law none"),
        ({"air": {"fading_memory": -0.1}}, "air.fading_memory.* from 0 to 1"),
        ({"air": {"fading_memory": [0.9, 0.9]}}, "one per channel"),
        ({"air": {"slotted": "sometimes"}}, "air.slotted must be true or false"),
        ({"fading": {"law": "none", "m": 2}}, "m belongs to law nakagami"),
        ({"scheme": "belief", "order": list(range(10))}, "Remove order"),
    ],
)
def test_a_mistake_is_named(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        gr_cogsched.solve(hopping(**keys))
