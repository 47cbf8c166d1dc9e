"""Wideband tuning, and the scheme that it allows."""

import gr_cogsched
import numpy as np
import pytest
from gr_cogsched import InputError, Timing, modem
from gr_cogsched.core import wideband
from gr_cogsched.hopping import Limits, Problem, solve
from gr_cogsched.radio.frequency_plan import mirrors_a_channel, plan_front_end
from hypothesis import given
from hypothesis import strategies as st
from support import assert_agrees, hopping, soak

FREE = [0.3, 0.5, 0.6, 0.7]
WIDE = {"tuning": "wideband", "sample_rate": 250e3, "slot_samples": 4000}
TIMING = Timing(sample_rate=250e3, tuning="wideband", centre_frequency=915e6, oversampling=8)


def test_a_burst_keeps_its_level_on_its_own_channel_and_is_not_heard_on_the_next():
    burst = modem.modulate([bytes(size) for size in modem.block_sizes(3, 2000)], 3)
    stream = wideband.place(TIMING, np.pad(burst, wideband.REACH), 915.25e6)
    assert np.mean(np.abs(stream) ** 2) == pytest.approx(1, abs=0.01)
    assert wideband.pick_alone(TIMING, stream, 915.25e6) == pytest.approx(burst, abs=0.03)
    assert np.mean(np.abs(wideband.pick_alone(TIMING, stream, 915.5e6)) ** 2) < 1e-5


@pytest.mark.parametrize(("tuning", "profile"), [("digital", "b2xx"), ("wideband", "b2xx"), ("wideband", "soapy")])
@given(st.sets(st.integers(0, 24), min_size=1, max_size=6))
def test_the_lo_and_every_image_miss_all_channels(tuning, profile, places):
    channels = [900e6 + 250e3 * place for place in places]
    centre, lo_offset, _ = plan_front_end(channels, 250e3, tuning, profile)
    lo = centre + lo_offset
    assert min(abs(lo - channel) for channel in channels) >= 125e3
    assert not mirrors_a_channel(channels, 250e3, lo)


@pytest.mark.parametrize(
    "keys",
    [{}, {"scheme": "parallel", "sense_fraction": 0.15}, {"link": "modem", "sense_fraction": 0.1}, {"users": 2}],
    ids=["stopping", "parallel", "modem", "two users"],
)
@pytest.mark.parametrize("slots", [50, soak(400)])
def test_a_wideband_flowgraph_does_what_the_solver_predicts(keys, slots):
    result = gr_cogsched.run(hopping(availability=FREE, radio=WIDE, **keys), slots=slots)
    assert_agrees(result, ["throughput_nats", "delay"], slack=0.03)
    assert result["interference"] == result["faults"] == 0


def test_a_loud_primary_does_not_make_its_neighbour_busy():
    link = hopping(availability=[0, 1], limits={"max_power": 100}, air={"primary_snr": 1e4}, radio=WIDE)
    assert gr_cogsched.run(link, slots=60)["bursts"] == 60


def test_parallel_takes_the_best_free_channel_for_the_price_of_one_window():
    random = np.random.default_rng(0)
    best = (random.exponential(1, (400_000, 4)) * (random.random((400_000, 4)) < FREE)).max(axis=1)
    plan = solve(Problem(availability=FREE, limits=Limits(max_power=10), scheme="parallel", sense_fraction=0.1))
    assert plan.throughput_nats == pytest.approx(0.9 * np.log1p(10 * best).mean(), rel=0.005)


def test_the_fast_engine_runs_parallel_within_its_limits():
    scenario = hopping(availability=FREE, scheme="parallel", limits={"avg_power": 5, "max_delay": 1.1})
    result = gr_cogsched.run(scenario, engine="fast", slots=200_000)
    assert_agrees(result, ["throughput_nats", "power", "delay"], slack=0.005)
    assert result["limits_held"]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"scheme": "parallel", "radio": {"tuning": "digital"}}, "wideband"),
        ({"radio": WIDE | {"frequencies": [900e6, 910e6, 920e6, 990e6]}}, "move them closer"),
        ({"radio": {"profile": "limesdr", "tuning": "digital"}}, "Use wideband"),
    ],
)
def test_what_a_radio_cannot_do_is_refused(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        gr_cogsched.run(hopping(availability=FREE, **keys), slots=5)


@pytest.mark.parametrize("factor", [4, 7])
def test_a_long_window_that_is_picked_in_parts_comes_out_as_one_signal(factor):
    timing, burst = Timing(tuning="wideband", centre_frequency=0.0, oversampling=factor), modem.probe(50_001)
    heard = wideband.pick_alone(timing, wideband.place(timing, np.pad(burst, wideband.REACH), 1.23e6), 1.23e6)
    gain = np.vdot(burst, heard) / len(burst)
    assert abs(gain) == pytest.approx(1, abs=0.01) and np.abs(heard - gain * burst)[30:-30].max() < 0.03
