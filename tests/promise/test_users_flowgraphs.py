"""What users do to their own flowgraphs: locking, restarting, and letting go of blocks."""

import gc
import weakref

import pytest
from flow import Inbox, noise, running
from gnuradio import blocks as stock
from gnuradio import gr
from gr_cogsched import Timing, blocks
from gr_cogsched.blocks.runtime.wiring import wiring_of
from gr_cogsched.hopping import Limits, Problem
from gr_cogsched.sim import Air

TIMING, CHANNELS = Timing(slot_samples=10_000), [903e6, 904e6]


def modem_link(limits):
    top, air = gr.top_block(), Air(timing=TIMING, frequencies=CHANNELS, availability=0.7)
    problem = Problem(availability=[0.7, 0.7], limits=limits, link="modem")
    sender = blocks.LinkSender(timing=TIMING, frequencies=CHANNELS, problem=problem, noise_dbfs=-70)
    receiver = blocks.LinkReceiver(timing=TIMING, link="modem", noise_dbfs=-70)
    top.connect(near := blocks.SimSource(air=air, radio=0), sender, blocks.SimSink(air=air))
    top.connect(far := blocks.SimSource(air=air, radio=1), receiver)
    for source, port, target in (sender, "command", near), (receiver, "command", far), (sender, "announce", receiver):
        top.msg_connect(source, port, target, port)
    top.msg_connect(receiver, "feedback", sender, "feedback")
    return top, sender, Inbox(top, receiver, "pdu")


@pytest.mark.parametrize("steps", [("lock", "unlock"), ("stop", "wait", "start")], ids=["lock", "restart"])
def test_a_simulated_link_goes_on_after_a_pause_in_the_middle_of_its_traffic(steps):
    top, sender, received = modem_link(Limits(avg_power=10, max_power=100))
    with running(top):
        for _ in range(4):
            for _ in range(10):
                sender.send(bytes(1000))
            received.raw()
            for step in steps:
                getattr(top, step)()
            for _ in range(9):
                received.raw()
    assert sender.parts.hopper.controller.slots_done > 4


def test_a_link_senders_power_control_holds_its_window():
    _, sender, _ = modem_link(Limits(avg_power=10, window=5))
    allowed = [sender.parts.controls[0]._limiter.allow(100, None, None, slot, slot + 1) for slot in range(5)]
    assert sum(allowed) == pytest.approx(50)


def test_a_block_that_is_made_inside_connect_lasts_as_long_as_its_flowgraph_and_no_longer():
    top, sink, detector = gr.top_block(), stock.vector_sink_f(), blocks.EnergyDetector()
    top.connect(stock.vector_source_c(noise(6400)), detector, sink)
    alive = weakref.ref(detector)
    del detector
    gc.collect()
    assert alive() is not None
    top.run()
    del top
    gc.collect()
    assert len(sink.data()) == 100 and alive() is None


def test_the_wiring_is_found_after_the_user_has_frozen_the_garbage_collector():
    top, sender, _inbox = modem_link(Limits(avg_power=10))
    gc.freeze()
    try:
        with running(top):
            assert wiring_of(sender.parts.sensor).top() is top
    finally:
        gc.unfreeze()


def test_a_modulator_with_a_small_buffer_loses_nothing_that_it_draws():
    modulator, packets = blocks.Modulator(timing=TIMING, buffer_bytes=1000), iter([bytes(100)] * 100)
    modulator.draw_from(lambda: next(packets, None))
    modulator.outbox.backlog(20_000)
    assert len(list(modulator.outbox.waits())) == 100 and modulator.dropped == 0
