"""A wide stream holds only the channels' span, and the simulated radio's LO is where a real one's would be."""

import numpy as np
import pytest
from gr_cogsched import InputError, Timing
from gr_cogsched.core import wideband
from gr_cogsched.radio import UsrpPlan
from gr_cogsched.radio.frequency_plan import mirrors_a_channel
from gr_cogsched.sensing.channel_detector import ChannelDetector, run_up
from gr_cogsched.sim import Air, Impairments
from gr_cogsched.sim.air import medium_of

CHANNELS, BEACON = [914e6, 915e6, 916e6], 917e6


def plan(profile="b2xx", frequencies=CHANNELS, **keys):
    keys = {"sample_rate": 1e6, "tuning": "wideband", "beacon_frequency": BEACON} | keys
    return UsrpPlan(profile=profile, frequencies=frequencies, **keys)


def test_four_adjacent_channels_take_five_times_the_rate_of_one():
    timing = plan().timing(turnaround_samples=100)
    assert (plan().stream_rate, plan().centre_frequency) == (5e6, 915.5e6)
    with_neighbours = [913e6, *CHANNELS, BEACON, 918e6]
    assert not mirrors_a_channel(with_neighbours, 1e6, timing.centre_frequency + timing.lo_offset)


@pytest.mark.parametrize(
    "keys",
    [{"profile": "limesdr"}, {"oversampling": 16}, {"frequencies": [901e6, 916e6]}],
    ids=["no DSP", "a master clock at the stream's rate", "too wide for the analogue filter"],
)
def test_a_radio_that_cannot_shift_its_stream_has_the_lo_in_the_middle(keys):
    timing = plan(**keys).timing(turnaround_samples=100)
    assert timing.lo_offset == 0 and timing.oversampling >= 10


def test_an_oversampling_that_suits_neither_plan_is_refused():
    with pytest.raises(InputError, match="Set oversampling to 5, or to 10 or more"):
        plan(sample_rate=2e6, frequencies=[911e6, 913e6, 915e6], oversampling=8)


def heard_db(lo_offset, frequency):
    """At a radio with an image and DC, from a loud primary at 914 MHz, over the noise."""
    timing = Timing(tuning="wideband", centre_frequency=915e6, oversampling=5, lo_offset=lo_offset)
    faults = Impairments(image_db=-30, dc_dbfs=-55)
    medium = medium_of(Air(timing=timing, frequencies=[914e6], availability=0, primary_snr=1e5, impairments=faults))
    medium.attach(1, "RX", held=False)
    medium.receive(1, stream := np.zeros(20_000, np.complex64))
    return 10 * np.log10(np.mean(np.abs(wideband.pick(timing, stream, frequency)) ** 2)) + 70


@pytest.mark.parametrize(
    ("lo_offset", "levels"),
    [(0, [15, 20, 0]), (0.25e6, [15, 16, 16]), (3e6, [0, 0, 0])],
    ids=["in the middle", "inside", "outside"],
)
def test_the_simulated_image_and_dc_are_where_the_lo_puts_them(lo_offset, levels):
    assert [heard_db(lo_offset, frequency) for frequency in (915e6, 916e6, 917e6)] == pytest.approx(levels, abs=1.5)


@pytest.mark.parametrize(("lo_offset", "is_busy"), [(0, False), (3e6, True)])
def test_a_carrier_at_the_streams_centre_is_taken_for_dc_only_if_the_lo_is_there(lo_offset, is_busy):
    timing = Timing(tuning="wideband", centre_frequency=915e6, oversampling=5, lo_offset=lo_offset)
    carrier = np.full(5 * (200 + run_up(timing)), 10, np.complex64)
    assert ChannelDetector(timing, print, 200, 1e-3, 0.0).decide(carrier, 915e6)[1] == is_busy
