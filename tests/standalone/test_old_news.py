"""The limits and the schemes over many slots, although gains, reports and grants are old. No samples are made."""

import gr_cogsched
import pytest
from standalone.scenarios import cell, link

pytestmark = pytest.mark.slow("soak")


def test_in_slow_fading_the_link_takes_the_channel_that_is_up():
    """Where fades are shorter than a reading's age, it can only aim under the mean."""
    band = {"availability": [1] * 3, "fading": "rayleigh", "limits": {"avg_power": 10, "max_power": 100}}
    slow, quick = (gr_cogsched.solve(link(**band, air={"doppler": hertz}))["goodput"] for hertz in (1, 30))
    assert slow > 1.4 * quick


@pytest.mark.parametrize("scheme", ["stopping", "belief"])
def test_beside_unslotted_primaries_a_limit_on_collisions_is_held_and_used(scheme):
    limits, air = {"max_power": 50, "max_collision": 0.05}, {"slotted": False, "busy_slots": 5}
    predicted = gr_cogsched.solve(link(availability=[0.6] * 3, limits=limits, air=air, scheme=scheme))
    assert 0.7 * 0.05 < predicted["collisions"] < 0.05 + 3 * (0.05 / 1500) ** 0.5


@pytest.mark.parametrize("policy", ["doic", "opportunistic"])
def test_a_delay_bound_holds_for_the_whole_wait(policy):
    def delay(bound):
        scenario = cell(arrival=0.42, policy=policy, v=1)
        scenario["users"][1] |= {"packet_bits": 4000} | ({"max_delay": bound} if bound else {})
        return gr_cogsched.solve(scenario)["delays"][1]

    assert delay(3.1) <= 3.1 * 1.03 < delay(None)


def test_users_that_are_kept_full_share_the_uplink_although_their_paths_differ():
    goodputs = gr_cogsched.run(cell(4, payload={"tun": "cog0"}), engine="fast", slots=400)["goodputs"]
    assert min(goodputs) > 0.5 * max(goodputs)
