"""The blocks that stand alone, and the radio that only follows a beacon, on streams that are made beforehand."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import gr
from gr_cogsched import Timing, blocks
from gr_cogsched.blocks.formats import uhd
from gr_cogsched.blocks.nodes.reporter import Reporter
from gr_cogsched.blocks.runtime.graph import Graph
from gr_cogsched.blocks.runtime.hierarchy import blocks_in
from gr_cogsched.node import envelopes
from gr_cogsched.node.envelopes import Beacon, Lateness, News
from gr_cogsched.protocol.messages import Burst
from gr_cogsched.radio.beacon import BeaconFollower
from gr_cogsched.standalone.layout import Pace, SlotLayout
from gr_cogsched.standalone.radio import PlannedSlot
from standalone.room import BEACON, CELL, CHANNELS, LINK, SLOT, TIMING

PLACES = {"frequencies": CHANNELS, "beacon_frequency": BEACON, "status_seconds": None}


@pytest.fixture(autouse=True)
def key(monkeypatch):
    monkeypatch.setenv("COGSCHED_KEY", "a key for these tests alone")


def link(role="receiver", timing=TIMING, **options):
    return blocks.StandaloneLink(role=role, timing=timing, problem=LINK, **PLACES, **options)


def signalling_of(block):
    return block.parts.transceiver.node.signalling


def reporter_of(block):
    return next(inner for inner in blocks_in(block) if isinstance(inner, Reporter))


def test_automatic_timing_takes_the_usual_pace_and_otherwise_the_given_one_is_kept():
    unset = replace(TIMING, slot_samples=4000, turnaround_samples=0)
    automatic = [
        link(timing=unset, automatic_timing=True, two_way=True),
        blocks.StandaloneUser(timing=unset, cell=CELL, user=1, automatic_timing=True, noise_dbfs=-61, **PLACES),
    ]
    for signalling in map(signalling_of, automatic):
        assert signalling.pace.turnaround == 1000 and 9000 < signalling.pace.slot <= 11_000
        assert not signalling.network.has_fixed_slot
    assert automatic[1].parts.transceiver.node.sensor.noise_dbfs == -61
    given = signalling_of(link())
    assert given.pace == (SLOT, 1000) and given.network.has_fixed_slot and given.network.has_fixed_turnaround


def test_a_sinks_late_bursts_reach_the_node_and_its_status_line():
    block = link()
    signalling, reporter, slot = signalling_of(block), reporter_of(block), None
    for code in ["burst_ack"] * 20 + ["time_error", "underflow"] * 10:
        assert signalling._watch.verdict == Lateness.CALM or code != "burst_ack"
        Graph.post(reporter, "async_msgs", uhd.event(code))
        slot = signalling.next_slot(None)
    assert slot is not None and signalling._watch.verdict == Lateness.ALWAYS_LATE
    assert reporter.text().endswith("late bursts: 10 | slot: 32 ms | turnaround: 4 ms")


def test_a_burst_whose_time_has_passed_is_withheld_and_counted():
    transceiver, handed_on = link().parts.transceiver, []
    Graph.watch(transceiver, "burst", handed_on.append)
    for start in 10, 10**9:
        transceiver.transmit(Burst(start, 200, CHANNELS[0], 1.0))
    assert transceiver.withheld_bursts == 1 and [shaped.burst.start for shaped in handed_on] == [10**9]


def test_the_views_see_slots_of_their_own_length_and_the_true_mean_power_at_any_pace():
    block, shown = link(), []
    reporter, layout = reporter_of(block), SlotLayout(signalling_of(block).network, Pace(2 * SLOT, 9000))
    Graph.watch(reporter, "sent", shown.append)
    for own_number in 7, 8:
        block.parts.transceiver.node.on_slot(PlannedSlot(0, own_number, 10**12 + own_number * 2 * SLOT, layout))
    Graph.post(reporter, "sent", Burst(10**12 + 15 * SLOT, SLOT // 2, CHANNELS[0], 10.0))
    assert [(burst.start, burst.length, burst.probe) for burst in shown] == [(7.5 * SLOT, SLOT // 4, False)]


def test_a_radio_that_follows_a_beacon_takes_its_time_its_pace_and_a_change_that_is_announced():
    timing, first, pace, longer = Timing(slot_samples=6000), 7_000_000_000, (7000, 1000), (9000, 3000)
    samples = np.random.default_rng(0).standard_normal(2 * 12 * 7000).view(complex) * 0.05
    for slot in range(12):
        news = News(0, 0, 0, 20 - slot, longer, b"")
        envelope = news if slot % 3 else Beacon(1, first + slot * 7000 + 100, pace)
        burst = envelopes.control_burst(envelope.packed() + bytes(envelopes.TAG_BYTES))
        samples[slot * 7000 + 1234 + 100 + timing.guard_samples :][: burst.length] += burst.samples(0, burst.length)
    top, follower = gr.top_block(), BeaconFollower(timing, BEACON)
    top.connect(stock.vector_source_c(samples), follower)
    top.run(500)
    assert follower.fit.offset_samples == pytest.approx(first - 1234, abs=1) and abs(follower.fit.clock_ppm) < 1
    change = first + 20 * 7000
    assert follower.slot_from(change - 7001) == (change - 7000, 7000)
    assert follower.slot_from(change - 1) == (-(-change // 9000) * 9000, 9000)
