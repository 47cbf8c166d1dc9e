import numba
import numpy as np
import pytest
from gr_cogsched import InputError
from gr_cogsched.hopping import Fading
from gr_cogsched.metrics.scoring import new_score, percentile, score_packet
from gr_cogsched.scenario.uplink_trace import read_trace
from gr_cogsched.sensing.error_rates import SensingModel
from gr_cogsched.sim.fast_uplink import GainModel, _true_gains
from gr_cogsched.sim.sensors import new_sensors
from gr_cogsched.sim.world import direct_gain, gain_to_primary, new_world
from support import soak
from uplink.cases import fast, thesis

PACKETS = [(0, 800), (5, 16), (1200, 12000)]


def traced(folder, text, **changes):
    (folder / "trace.csv").write_text(text)
    return thesis(**changes) | {"users": [{"trace": str(folder / "trace.csv"), "gain": 1e6}]}


def test_a_packet_that_leaves_in_its_own_slot_has_delay_1_and_one_leaves_per_slot(tmp_path):
    result = fast(traced(tmp_path, "3, 1\n3, 1\n3, 1\n", policy="doic"), 100)
    assert (result["delivered"], result["delays"], result["delays_p50"], result["delays_p99"]) == ([3], [2], [2], [3])


def test_drops_are_counted_by_cause(tmp_path):
    scenario = traced(tmp_path, "0, 1\n" * 5 + "10, 100000\n40, 100000\n", policy="doic", buffer=3)
    scenario["users"][0] |= {"deadline": 20, "leave": 50}
    result = fast(scenario, 100)
    assert result["dropped_by"] == {"buffer": [2], "admission": [0], "deadline": [1], "leaving": [1]}
    assert (result["arrived"], result["delivered"]) == ([7], [3])


def test_bursts_keep_the_rate_and_lengthen_delays_as_predicted():
    result = fast(thesis("doic", each=({"burst": 3}, {"burst": 2})), 10_000_000)
    assert result["arrived"] == pytest.approx([100_000, 100_000], rel=0.03)
    assert sum(result["delays"]) > 120
    assert result["delays"] == pytest.approx(result["predicted"]["delays"], rel=0.04)


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("policy", ["doac", soak("opportunistic")])
def test_limits_hold_as_users_join_and_leave(policy):
    scenario = thesis(policy, bounds=(150, None), budget=2, each=({}, {"join": 1_000_000, "leave": 3_000_000}))
    result = fast(scenario, 4_000_000)
    assert result["arrived"] == pytest.approx([40_000, 20_000], rel=0.03)
    assert 1.9 < result["interference"] <= 2.02  # a price takes a thousand packets to follow a user that has left
    assert result["delays"][0] <= 150


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize(("policy", "budget"), [("doic", None), ("doac", 3), soak("opportunistic", 3)])
def test_a_station_that_learns_does_as_well_as_one_that_is_told(policy, budget):
    scenario = thesis(policy, budget=budget, each=({"arrival": 0.004}, {"arrival": 0.03, "packet_bits": 500}))
    told, learnt = fast(scenario, 4_000_000), fast(scenario | {"learn": True}, 4_000_000)
    assert learnt["delays"] != told["delays"] or policy == "doic"
    assert sum(learnt["delays"]) == pytest.approx(sum(told["delays"]), rel=0.03)
    assert learnt["interference"] <= 1.01 * (budget or told["interference"])


@pytest.mark.parametrize("more", [{}, {"learn": True}, {"budget": 3}])
def test_the_admission_controller_keeps_an_overloaded_cell_stable(more):
    result = fast(thesis("doac", 0.04, admission=True, **more), 2_000_000)
    share = result["predicted"]["admitted_share"]
    assert share == pytest.approx(0.9 / 1.648, rel=0.01) if "budget" not in more else share < 0.5
    assert result["delivery_ratios"] == pytest.approx([share, share], rel=0.03)
    assert not result["overloaded"] and result["dropped_by"]["buffer"] == [0, 0]


def test_percentiles_are_within_1_percent():
    delays = np.ceil(np.random.default_rng(0).lognormal(5, 2, 3000)).astype(int)
    score = new_score(1)
    for delay in delays:
        score_packet(np.zeros((1, 16)), score.delays, 0, delay)
    for level in 50, 95, 99:
        assert percentile(score.delays[0], level) == pytest.approx(np.sort(delays)[30 * level - 1], rel=0.01)


def test_the_fast_engine_draws_the_worlds_gains():
    world = new_world(3, [0.0], [Fading()], [2.0], [[0.4]], True)
    sensors = new_sensors(world, SensingModel(), False, [0], 1.0, errs=False)
    plain = GainModel(hops=False, fixed=False, is_plain=True, sounds=False, error=0.0, protection=None, sensors=sensors)
    drawn = numba.njit(lambda plain, world, slot: _true_gains(plain, world, 0, 0, slot))  # Python may not call it
    for slot in range(200):
        expected = direct_gain(world, 0, 0, slot), gain_to_primary(world, 0, 0, slot)
        assert drawn(plain, world, slot) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "data",
    [
        b"0 800\n5\t16\n\n1200, 1.2e4 # a big one",
        b'\xef\xbb\xbf"Slot";"Bytes"\r\n0;100\r\n5;2,0\r\n1200;1500\r\n;\r\n',
        "My capture\nport,bits,slot\n80,800,0\n80,16,5\n80,12000,1200\n".encode("utf-16"),
        b"# slot bytes\n0 100\n5 2\n1200 1500\n",
        b"0\n5,16\n1200,12000\n",
    ],
)
def test_traces_as_people_save_them(tmp_path, data):
    (tmp_path / "trace").write_bytes(data)
    assert read_trace(tmp_path / "trace", 800) == PACKETS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("slot,bits\n", "no packets"),
        ("0,8\n1.5,8\n", "line 2: '1.5' is not a whole number"),
        ("#N/A,8\n1,8\n", "line 1"),
        ("0,0\n", "from 1 up"),
        ("slot;bits\n1.200;8\n", "thousands separator"),
        ("slot,size\n1,8\n", "bits or bytes"),
        ("1,200,8\n", "3 values"),
    ],
)
def test_bad_traces_name_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        fast(traced(tmp_path, text), 10)
