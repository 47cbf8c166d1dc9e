"""Each short cut past GNU Radio is taken here, gives way if GNU Radio differs, and changes no result either way."""

import ctypes
import gc
import os
import sys
import threading

import gr_cogsched
import numpy as np
import pmt
import pytest
from flow import Inbox, detect, message, noise, post, running
from gnuradio import blocks, gr
from gr_cogsched import Timing
from gr_cogsched.blocks import ChannelSensor, EnergyDetector
from gr_cogsched.blocks.formats import pdus, vectors
from gr_cogsched.blocks.runtime import base, process, streams, threads
from gr_cogsched.blocks.runtime.clock import NodeClock
from gr_cogsched.blocks.runtime.graph import Graph
from gr_cogsched.blocks.runtime.wiring import wiring_of
from research.networks import cell, link, run_to_its_end, store

PACKETS = [bytes([number]) * 300 for number in range(5)]


def other_gateway(monkeypatch):
    """Its work call has other arguments."""
    stock = gr.basic_block.handle_general_work
    monkeypatch.setattr(gr.basic_block, "handle_general_work", lambda block, *anything: stock(block, *anything))
    monkeypatch.setattr(base, "RawStreams", None)


def other_subscribers(monkeypatch):
    """A listener is not a pair of names."""
    listed = pmt.list1(pmt.from_long(1))
    stock = base._subscribers
    gateway = type("Gateway", (), {"message_subscribers": lambda *_: listed})()
    monkeypatch.setattr(base, "_subscribers", lambda _, port: stock(gateway, port))


def other_serialisation(monkeypatch):
    stock = pmt.serialize_str
    monkeypatch.setattr(pmt, "serialize_str", lambda value: b"v2" + stock(value))
    vectors.vectors.cache_clear()


def other_python(monkeypatch):
    """It has no functions for a thread's state."""
    monkeypatch.setattr(threads, "ctypes", type("Ctypes", (), {"PYFUNCTYPE": ctypes.PYFUNCTYPE, "c_int": ctypes.c_int}))


def hidden_top_block(monkeypatch):
    monkeypatch.setattr(gc, "get_referrers", lambda *_: [])
    monkeypatch.setattr("gr_cogsched.blocks.runtime.owners.note_top_blocks", lambda *_: None)


CHANGES = [other_gateway, other_subscribers, other_serialisation, other_python, hidden_top_block]


@pytest.fixture(autouse=True)
def forget_the_trial():
    yield
    vectors.vectors.cache_clear()


def short_cuts_of(hopper):
    """Those that a running block takes, by the name of the change that rules each out."""
    taken = {
        "other_gateway": hopper._views_raw_buffers,
        "other_subscribers": hopper._direct,
        "other_serialisation": isinstance(vectors.vectors(), vectors.SerialisedVectors),
        "other_python": hopper._thread._release_state,
        "hidden_top_block": wiring_of(hopper).ours,
    }
    return {name for name, is_taken in taken.items() if is_taken}


def modem_link():
    network, taken = link(mode="modem", power=30, slots=15), []
    hopper, received = network.sender.parts.hopper, store(network.top, network.receiver, "pdu")
    Graph.watch(hopper, "outcome", lambda _: taken or taken.append(short_cuts_of(hopper)))
    for packet in PACKETS:
        network.sender.send(packet)
    run_to_its_end(network.top)
    return taken[0], [value for outcome in network.outcomes for value in outcome], received()


def modem_cell():
    network = cell(policy="doic", slots=30, link="modem", packet_bits=2000)
    run_to_its_end(network.top)
    return sorted(network.delivered)


def to_rounding(values):
    """A burst that travels as a PDU is scaled to unit power once more, in single precision."""
    return pytest.approx(values, rel=1e-5)


@pytest.fixture(scope="module")
def usual():
    return *modem_link(), modem_cell()


def test_every_short_cut_is_taken_on_this_gnu_radio(usual):
    taken, outcomes, received, delivered = usual
    assert taken == {change.__name__ for change in CHANGES}
    assert outcomes and delivered and received == PACKETS


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_rules_out_its_own_short_cut_and_leaves_a_link_as_it_was(usual, monkeypatch, change):
    change(monkeypatch)
    assert modem_link() == (usual[0] - {change.__name__}, to_rounding(usual[1]), PACKETS)


def test_a_link_and_a_cell_run_alike_with_no_short_cut_at_all(usual, monkeypatch):
    for change in CHANGES:
        change(monkeypatch)
    assert (*modem_link(), modem_cell()) == (set(), to_rounding(usual[1]), PACKETS, usual[3])


def test_a_hierarchical_blocks_ports_add_no_call_unless_a_stock_block_listens():
    network = link(slots=1)
    network.top.msg_connect(network.sender, "status", debug := blocks.message_debug(), "store")
    run_to_its_end(network.top)
    called = [block._title for block, _ in network.sender.parts.controls[0]._direct["sent"]]
    assert sorted(called) == ["Burst Receiver", "Relay"] and debug.num_messages()


def test_the_detector_decides_alike_on_stock_arrays(monkeypatch):
    samples = noise(64 * 300) * np.repeat([1, 3, 1], 6400).astype(np.float32)
    quick = detect(EnergyDetector(noise_dbfs=0), samples)
    other_gateway(monkeypatch)
    assert not streams.can_view_raw_buffers()
    np.testing.assert_array_equal(detect(EnergyDetector(noise_dbfs=0), samples), quick)
    assert quick[1][100:200].all()


@pytest.mark.parametrize("count", [0, 1, 1000])
@pytest.mark.parametrize("is_plain", [False, True])
def test_a_pdu_holds_what_pmt_reads_from_it(monkeypatch, count, is_plain):
    if is_plain:
        other_serialisation(monkeypatch)
    samples, data = noise(count), noise(count).tobytes()
    of_samples, of_bytes = pdus.from_samples(pmt.PMT_NIL, samples), pdus.from_bytes(pmt.PMT_NIL, data)
    assert pmt.c32vector_elements(pmt.cdr(of_samples)) == pdus.to_samples(of_samples).tolist() == samples.tolist()
    assert bytes(pmt.u8vector_elements(pmt.cdr(of_bytes))) == pdus.to_bytes(of_bytes) == data


class RoomGauge(gr.sync_block):
    """A source of silence, which notes the most room that it is given."""

    def __init__(self):
        super().__init__("gauge", None, [np.complex64])
        self.most = 0

    def work(self, inputs, outputs):
        self.most = max(self.most, len(outputs[0]))
        outputs[0][:] = 0
        return len(outputs[0])


@pytest.mark.parametrize("is_heeded", [True, False])
def test_a_live_reader_gets_a_long_buffer_and_also_works_without(monkeypatch, is_heeded):
    if not is_heeded:
        monkeypatch.setattr(ChannelSensor, "set_relative_rate", lambda *_: None, raising=False)
    top, source, sensor = gr.top_block(), RoomGauge(), ChannelSensor(timing=Timing(realtime=True), noise_dbfs=0)
    top.connect(source, sensor)
    answers = Inbox(top, sensor, "sensed")
    post(sensor, "window", message(start=100_000))
    with running(top):
        assert answers.take("sensed")["start"] == 100_000
    assert (source.most > 8192) == is_heeded


def is_frozen():
    return gc.get_freeze_count() > 10_000


@pytest.fixture
def thawed():
    """The suite keeps its imported modules frozen, and most users' scripts do not."""
    gc.unfreeze()
    yield
    gc.collect()
    gc.freeze()


def state_of_the_process():
    return sys.getswitchinterval(), is_frozen(), os.sched_getaffinity(0), dict(os.environ), sys.getprofile()


@pytest.fixture
def users_interval():
    before = sys.getswitchinterval()
    sys.setswitchinterval(0.0071)
    yield sys.getswitchinterval()
    sys.setswitchinterval(before)


def live_graph():
    graph = Graph("Live")
    sensor = graph.add(ChannelSensor(timing=Timing(realtime=True), noise_dbfs=0))
    graph.connect(graph.add(blocks.null_source(gr.sizeof_gr_complex)), sensor)
    Graph.watch(sensor, "sensed", lambda _: has_started.set())
    return graph, (has_started := threading.Event())


def test_a_simulation_leaves_the_process_as_it_was(thawed):
    before = state_of_the_process()
    gr_cogsched.run({"kind": "hopping", "availability": [0.5], "limits": {"max_power": 10}}, slots=3)
    assert state_of_the_process() == before


def test_live_flowgraphs_change_the_process_only_until_the_last_has_stopped(users_interval, thawed):
    before, (first, has_started), (second, second_has_started) = state_of_the_process(), live_graph(), live_graph()
    assert state_of_the_process() == before
    with first.running():
        with second.running():
            assert has_started.wait(60) and second_has_started.wait(60)
        assert sys.getswitchinterval() < users_interval / 10 and is_frozen()
    assert state_of_the_process() == before


def test_an_interval_that_the_user_sets_during_a_run_stays(users_interval):
    graph, has_started = live_graph()
    with graph.running():
        assert has_started.wait(60)
        sys.setswitchinterval(0.001)
    assert sys.getswitchinterval() == pytest.approx(0.001, rel=0.01)


def test_objects_that_the_user_has_frozen_stay_frozen(thawed):
    gc.freeze()
    with process.short_collections():
        pass
    assert is_frozen()


def test_the_thread_for_slow_jobs_ends_with_its_block_and_comes_back_after_a_restart():
    clock = NodeClock(Timing(realtime=True))
    for _ in range(2):
        job = clock.run_aside(threading.current_thread)
        clock.finish_jobs()
        assert job.done() and not job.result().is_alive()


def test_a_slow_job_leaves_the_users_profiler_in_place():
    def profiler(*_):
        pass

    sys.setprofile(profiler)
    try:
        assert threads.RightOfWay().run_behind(sys.getprofile) is sys.getprofile() is profiler
    finally:
        sys.setprofile(None)
