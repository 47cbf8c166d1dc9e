"""`solve` predicts what `run` measures on the stand-alone nodes."""

import gr_cogsched
import pytest
from standalone.scenarios import BOTH_WAYS, WALKING, cell, codes, link
from support import soak

SHORT_PRIMARIES = {"slotted": False, "busy_slots": "3 ms", "primary_snr": 100}
ECHO = {"impairments": {"echoes": [{"delay_samples": 1.5, "gain_db": -12}]}}
HARDWARE = {"kind": "usrp", "profile": "b2xx", "devices": ["serial=A", "serial=B"], "frequencies": [914e6, 914.25e6]}
BEACON = HARDWARE | {"control": "wire", "sync": "beacon", "beacon_frequency": 914.5e6, "slot_samples": 25_000}


@pytest.mark.parametrize(
    ("scenario", "slots"),
    [
        pytest.param(link(payload=BOTH_WAYS), 100, id="still, both ways"),
        pytest.param(link(availability=[0.9, 0.9], air=SHORT_PRIMARIES), 200, id="short primaries"),
        pytest.param(cell(payload={"tun": "cog0"}), 100, id="a cell, both ways"),
        soak(link(ECHO, **WALKING), 1500, id="walking"),
        soak(link(fading="rayleigh", availability=[0.5, 0.7], limits={"avg_power": 10}), 1500, id="rayleigh"),
    ],
)
def test_goodput_is_predicted_within_a_tenth(scenario, slots):
    solved, ran = gr_cogsched.solve(scenario), gr_cogsched.run(scenario, slots=slots)
    assert solved["goodput"] == ran["predicted"]["goodput"] == pytest.approx(ran["goodput"], rel=0.1)
    assert solved["reverse"]["goodput"] == pytest.approx(ran["reverse"]["goodput"], rel=0.1)
    assert solved["slot_samples"] == ran["slot_samples"] and "standalone_nodes" in codes(solved)


def test_both_engines_see_the_same_fades_and_carry_the_same():
    scenario = link(**WALKING)
    fast, full = (gr_cogsched.run(scenario, engine=engine, slots=200) for engine in ("fast", "flowgraph"))
    assert fast["goodput"] == pytest.approx(full["goodput"], rel=0.1) and "fast_engine_omits" in codes(fast)


def test_a_delay_that_the_band_cannot_give_is_refused():
    with pytest.raises(gr_cogsched.InfeasibleError, match="max_delay") as refused:
        gr_cogsched.solve(link(availability=[0.3, 0.3], limits={"avg_power": 50, "max_delay": 1.2}))
    assert refused.value.details["least_delay"] == pytest.approx(1 / (1 - 0.7**2), rel=0.1)


def test_a_cells_delays_allow_for_the_age_of_its_reports_and_grants():
    """On a wire, a packet can leave in the slot in which it arrives. Here most wait two slots for their grant."""
    users = [{"arrival": 0.2, "max_delay": 1.5}] * 3
    with pytest.raises(gr_cogsched.InfeasibleError, match="max_delay") as refused:
        gr_cogsched.solve(cell(users=users, radio={"slot_samples": 10_000}))
    assert 2 < refused.value.details["least_delay"] < 5


def test_an_overloaded_cell_is_refused():
    with pytest.raises(gr_cogsched.InfeasibleError, match="overloaded"):
        gr_cogsched.solve(cell(arrival=0.7))


def test_a_wired_link_that_follows_a_beacon_says_which_protocol_it_describes():
    wideband, retuning = (gr_cogsched.solve(link(BEACON | {"tuning": tuning})) for tuning in ("wideband", "digital"))
    assert "standalone_nodes" in codes(wideband) and "standalone_nodes" not in codes(retuning)
    assert any("sync: beacon" in note for note in retuning["notes"])
