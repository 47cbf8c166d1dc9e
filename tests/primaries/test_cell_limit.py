"""`max_primary_loss` and `max_collision` in cells, and between nodes that stand alone."""

import gr_cogsched
import pytest
from primaries.links import assert_held_and_used, beside

pytestmark = [pytest.mark.slow("soak"), pytest.mark.usefixtures("short_predictions_beside_primaries")]

BUSY_USERS = [{"arrival": 0.3, "interference_gain": 10}] * 2  # more than the limits leave room for
CELL = {"kind": "uplink", "users": BUSY_USERS, "buffer": 20, "radio": {"slot_samples": "10 ms"}}
HOPPING = [{"channel": [0, 1], "traffic": {"packet": "1 ms", "gap": "4 ms"}}]


def cell(**limits):
    return CELL | {"limits": {"max_power": 100, **limits}}


@pytest.mark.parametrize("policy", ["opportunistic", "doic", "csma"])
def test_a_cell_holds_the_loss_under_any_policy(policy):
    scenario = cell(max_primary_loss=0.05) | {"primaries": HOPPING, "policy": policy}
    result = gr_cogsched.run(scenario, engine="fast", slots=20_000)
    assert_held_and_used(result, 0.05)
    assert result["overloaded"] and "raise max_primary_loss" in result["headline"]


def test_a_cell_holds_the_loss_at_the_real_receiver():
    assert_held_and_used(gr_cogsched.run(cell(max_primary_loss=0.2) | {"primaries": HOPPING}, slots=800), 0.2)


@pytest.mark.parametrize(
    "band",
    [{"primaries": HOPPING}, {"availability": [0.6, 0.6], "air": {"slotted": False, "busy_slots": 3}}],
    ids=["packets", "modelled"],
)
def test_a_cell_holds_max_collision(band):
    free, held = (
        gr_cogsched.run(cell(max_collision=limit) | band, engine="fast", slots=30_000) for limit in (None, 0.02)
    )
    assert held["verdicts"]["collisions per slot"] == "held"
    assert 0.7 * 0.02 < held["collisions"] < 1.1 * 0.02 < free["collisions"] / 2


@pytest.mark.usefixtures("brief_predictions")
@pytest.mark.parametrize(("engine", "slots", "limit"), [("fast", 3000, 0.1), ("flowgraph", 500, 0.2)])
def test_the_two_ends_of_a_link_that_stands_alone_share_the_limit(engine, slots, limit):
    keys = {"link": "modem", "payload": {"reverse": {}}, "radio": {"control": "air"}}
    result = gr_cogsched.run(
        beside(loss=limit, limits={"avg_power": 50, "max_power": 200}, **keys), engine=engine, slots=slots
    )
    assert_held_and_used(result, limit)
    assert result["goodput"] > 0 and result["reverse"]["goodput"] > 0
