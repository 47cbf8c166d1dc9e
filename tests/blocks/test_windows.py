"""The Channel Sensor and the Burst Receiver find their windows by sample time."""

import math
import threading

import numpy as np
import pmt
import pytest
from flow import Inbox, message, noise, post, running, seconds, tag
from gnuradio import blocks, gr
from gr_cogsched import Timing
from gr_cogsched.blocks import BurstReceiver, ChannelSensor
from gr_cogsched.sensing.pilots.sequence import pilot

TIMING = Timing(slot_samples=1000)
ORIGIN = 1_700_000_000_999_500  # half a slot before a whole second


def answers(block, ports, samples, tags, requests):
    top = gr.top_block()
    source = blocks.vector_source_c(samples, tags=[tag(0, "rx_time", seconds(1_700_000_000, 0.9995)), *tags])
    top.connect(source, block)
    inbox = Inbox(top, block, ports[1])
    post(block, ports[0], *(message(**request | {"start": ORIGIN + request["start"]}) for request in requests))
    with running(top):
        assert inbox.take("clock")["now"] == ORIGIN
        return [inbox.take(ports[1]) for _ in requests]


def sense(samples, starts, tags=(), **keys):
    sensor = ChannelSensor(timing=TIMING, window=32, noise_dbfs=0)
    return answers(sensor, ("window", "sensed"), samples, tags, [{"start": start} | keys for start in starts])


@pytest.mark.parametrize("tags", [[], [tag(100, "rx_freq", pmt.from_double(904e6))]], ids=["no tag", "early tag"])
def test_windows_are_sample_exact_across_a_second_at_epoch_time(tags):
    samples = noise(2000)
    samples[520] += 100
    assert [answer["busy"] for answer in sense(samples, [488, 489, 520, 521], tags)] == [False, True, True, False]


def test_a_window_with_an_overflow_gap_is_never_free_and_later_ones_keep_their_time():
    samples = noise(3000)
    samples[1100] += 100  # at time 1110, after ten samples were lost
    gap = [tag(1000, "rx_time", seconds(1_700_000_001, 0.000510))]
    results = sense(samples, [968, 969, 1009, 1010, 1078, 1079], gap)
    assert [answer["busy"] for answer in results] == [False, True, True, False, False, True]
    assert results[1]["statistic"] == math.inf


def test_samples_after_an_unreadable_time_are_never_free():
    assert sense(noise(3000), [1500], [tag(1000, "rx_time", pmt.from_double(1.0))])[0]["busy"]


def test_a_window_of_another_length_is_busy():
    assert sense(noise(3000), [100], length=64)[0]["busy"]


@pytest.mark.parametrize("noise_dbfs", [0, None])
def test_the_receiver_measures_the_gain_and_bounds_it_from_above(noise_dbfs):
    gains = np.random.default_rng(0).exponential(1, 100)
    bursts = np.concatenate([(8 * gain) ** 0.5 * np.exp(1j * gain) * pilot(400) for gain in gains])
    requests = [{"start": 400 * at, "length": 400, "power": 8.0} for at in range(100)]
    receiver = BurstReceiver(timing=TIMING, noise_dbfs=noise_dbfs)
    results = answers(receiver, ("listen", "measured"), bursts + noise(40_000), [], requests)
    measured, bounds = (np.array([result[key] for result in results]) for key in ("gain", "gain_bound"))
    assert np.median(np.abs(measured / gains - 1)) < 0.04
    assert np.all(bounds[5:] > gains[5:]) and np.median(bounds / gains) < 1.3


class HeldUp(gr.basic_block):
    """Takes no samples, so all that the source's buffer can hold pile up."""

    def __init__(self, samples):
        super().__init__("held up", [np.complex64], None)
        self.samples, self.is_far_behind = samples, threading.Event()

    def general_work(self, inputs, _):
        if len(inputs[0]) >= self.samples:
            self.is_far_behind.set()
        return 0


def test_in_real_time_a_reader_that_is_held_up_leaves_its_source_room():
    sensor = ChannelSensor(timing=Timing(slot_samples=1000, sample_rate=2e6, realtime=True), window=32, noise_dbfs=0)
    top, source, held_up = gr.top_block(), blocks.vector_source_c(noise(100), repeat=True), HeldUp(0.05 * 2e6)
    top.connect(source, sensor)
    top.connect(source, held_up)
    with running(top):
        assert held_up.is_far_behind.wait(60)
