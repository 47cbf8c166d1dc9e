"""Whatever stalls virtual time is named, in a flowgraph that nobody of ours runs."""

import math
import queue
import threading

import numpy as np
import pytest
from flow import running
from gnuradio import blocks, channels, filter, gr
from gr_cogsched.blocks.phy import frame_intake
from gr_cogsched.blocks.sim import stall_watch
from gr_cogsched.hopping import Strategy
from research.networks import add_frames, cell, link, run_to_its_end


@pytest.fixture
def said(monkeypatch):
    """A function that waits for a report with these words. A busy machine may cause others before it."""
    reports, sentence = queue.SimpleQueue(), stall_watch._sentence
    monkeypatch.setattr(stall_watch, "LOOK_SECONDS", 0.05)
    monkeypatch.setattr(stall_watch, "_LOOKS_TO_STOP", 10)
    monkeypatch.setattr(stall_watch, "_sentence", lambda *about: reports.put(text := sentence(*about)) or text)

    def wait_for(*words):
        seen = [reports.get(timeout=60)]
        while not all(word in seen[-1] for word in words):
            seen.append(reports.get(timeout=20))
        return seen[-1]

    return wait_for


class Clog(gr.basic_block):
    def __init__(self):
        super().__init__("clog", [np.complex64], None)
        self.is_open = threading.Event()

    def general_work(self, inputs, outputs):
        self.is_open.wait(100)
        self.consume_each(len(inputs[0]))
        return 0


@pytest.mark.parametrize(
    ("wire", "words"),
    [
        ("feedback", ["The Hopper waits for a burst's measurement", "the Link Sender's 'feedback'"]),
        ("announce", ["The Hopper waits", "the Link Receiver's 'announce'"]),
        ("sender command", ["The Hopper waits for a window", "the Link Sender's 'command'"]),
        ("receiver command", ["from the Burst Receiver", "the Link Receiver's 'command'"]),
    ],
)
def test_a_missing_wire_is_named_and_the_flowgraph_ends(said, wire, words):
    network = link(without=[wire])
    run_to_its_end(network.top)
    assert said(*words)


@pytest.mark.parametrize(
    ("place", "make", "words"),
    [
        ("receiving", lambda: filter.fft_filter_ccc(1, [1] + [0] * 200), ["Burst Receiver waits", "fft_filter_ccc"]),
        ("sensing", lambda: filter.fft_filter_ccc(1, [1] + [0] * 200), ["Channel Sensor waits", "fft_filter_ccc"]),
        ("sending", lambda: filter.fft_filter_ccc(1, [1] + [0] * 200), ["Sink of radio 0 waits", "fft_filter_ccc"]),
        ("receiving", lambda: channels.channel_model(block_tags=True), ["mmse_resampler", "must keep the tags"]),
    ],
)
def test_a_block_that_keeps_samples_or_drops_tags_is_named_and_the_flowgraph_ends(said, place, make, words):
    network = link({place: [make()]})
    run_to_its_end(network.top)
    assert said(*words)


def test_a_block_that_does_not_read_its_input_is_named(said):
    network, clog = link(), Clog()
    network.top.connect(network.far_source, clog)
    with running(network.top):
        try:
            assert said("radio 1 waits for its samples to be read by clog")
        finally:
            clog.is_open.set()


def test_a_user_that_never_reports_is_named(said):
    network = cell(silent=[1])
    with running(network.top):
        assert said("The Base Station waits for the report of user 1", "the Cell User's 'report'")


def test_a_slow_strategy_is_named_and_left_to_finish(said):
    class Ponderer(Strategy):
        def order(self, slot):
            if slot.number == 3:
                said("The Hopper has been in one call")

    network = link(strategy=Ponderer)
    run_to_its_end(network.top)
    assert network.sender.parts.hopper.controller.slots_done == 30


def test_a_slow_block_of_the_users_is_named_and_left_to_finish(said):
    class Ponderer(gr.sync_block):
        def work(self, inputs, outputs):
            if not self.nitems_read(0):
                for _ in "the report", "the look at which a hopeless stall ends":
                    assert looks.get(timeout=60) is not None
            outputs[0][:] = inputs[0]
            return len(inputs[0])

    looks, stall_of = queue.SimpleQueue(), stall_watch.stall_of
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stall_watch, "stall_of", lambda *about: looks.put(stall := stall_of(*about)) or stall)
        network = link({"receiving": [Ponderer("ponderer", [np.complex64], [np.complex64])]})
        run_to_its_end(network.top)
    assert said("ponderer", "still at work") and network.sender.parts.hopper.controller.slots_done == 30


def test_a_slow_transmitter_is_named_and_waited_for(said, monkeypatch):
    class Ponderer(gr.sync_block):
        def work(self, inputs, outputs):
            if not self.nitems_read(0):
                said("its transmitter is slow")
            outputs[0][:] = inputs[0]
            return len(inputs[0])

    monkeypatch.setattr(frame_intake, "_QUIET_SECONDS", math.inf)
    network, ponderer = link(own_phy=True), Ponderer("ponderer", [np.complex64], [np.complex64])
    add_frames(network.top, network.sender, 5, ponderer)
    network.top.connect(network.receiver, bursts := blocks.vector_sink_c())
    run_to_its_end(network.top)
    assert bursts.tags()


def test_the_report_reaches_the_console_within_seconds(capfd):
    assert stall_watch.LOOK_SECONDS * stall_watch._LOOKS_TO_REPORT <= 3
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stall_watch, "LOOK_SECONDS", 0.05)
        network = link(without=["feedback"])
        run_to_its_end(network.top)
    assert "warning: Simulated time has stood still" in capfd.readouterr().out
