"""Messages reach our blocks both through GNU Radio's queues and by direct calls, and must not overtake each other."""

import threading
from itertools import product

import pmt
import pytest
from flow import Inbox, post, running
from gnuradio import blocks, gr
from gr_cogsched import Timing
from gr_cogsched.blocks import Modulator
from gr_cogsched.blocks.formats import pdus
from gr_cogsched.blocks.runtime.graph import Graph
from gr_cogsched.blocks.runtime.hierarchy import Relay
from gr_cogsched.protocol.messages import Burst
from research.networks import cell, run_to_its_end


class HeldUpModulator:
    """Its thread takes the first PDU from the queue, and is then held up, as on a busy host."""

    def __init__(self):
        self.top, self.block, self.feeder, self.controller = (
            gr.top_block(),
            Modulator(timing=Timing()),
            Relay(),
            Relay(),
        )
        self.is_held, self.goes_on, self.handled = threading.Event(), threading.Event(), []
        self.top.msg_connect(self.feeder, "out", self.block, "pdu")
        self.top.msg_connect(self.controller, "out", self.block, "burst")
        self.answers = Inbox(self.top, self.block, "samples")
        receive, offer = self.block._handle_pdu, self.block.outbox.offer

        def held_up(pdu):
            self.is_held.set()
            self.goes_on.wait(60)
            receive(pdu)

        self.block._handle_pdu = held_up
        self.block.outbox.offer = lambda packet: self.handled.append(packet.data[0]) or offer(packet)
        self.block._watchers["samples"].append(lambda _: self.handled.append("burst"))

    def ask_for_bursts(self, count):
        assert self.is_held.wait(60)
        for number in range(count):
            Graph.post(self.controller, "in", Burst(1000 * number, 200, power=1.0))
        self.goes_on.set()
        return [self.answers.raw() for _ in range(count)]


def packets(count):
    return [pdus.from_bytes(pmt.make_dict(), bytes([number])) for number in range(count)]


@pytest.mark.parametrize("count", [1, 5])
def test_packets_that_wait_at_the_start_keep_their_order_and_go_before_the_first_burst(count):
    modulator = HeldUpModulator()
    post(modulator.block, "pdu", *packets(count))
    with running(modulator.top):
        modulator.ask_for_bursts(1)
    assert modulator.handled == [*range(count), "burst"]


def test_packets_that_come_later_keep_their_order():
    modulator = HeldUpModulator()
    with running(modulator.top):
        post(modulator.block, "pdu", *packets(5))
        modulator.ask_for_bursts(1)
    assert modulator.handled == [*range(5), "burst"]


def test_a_stock_listener_on_a_wire_does_not_let_a_burst_overtake_its_packet():
    modulator = HeldUpModulator()
    modulator.top.msg_connect(modulator.feeder, "out", blocks.message_debug(), "store")
    with running(modulator.top):
        Graph.post(modulator.feeder, "in", packets(1)[0])
        modulator.ask_for_bursts(1)
    assert modulator.handled == [0, "burst"]


def test_bursts_that_wait_for_packets_keep_their_own_order():
    modulator = HeldUpModulator()
    post(modulator.block, "pdu", *packets(2))
    with running(modulator.top):
        answers = modulator.ask_for_bursts(3)
    assert [pmt.to_python(pmt.car(answer))["start"] for answer in answers] == [0, 1000, 2000]


def test_stock_listeners_on_a_modem_cells_wires_change_nothing():
    def deliveries(is_watched):
        network, debug = cell(policy="doic", slots=30, link="modem", packet_bits=2000), blocks.message_debug()
        if is_watched:
            network.station.msg_connect(network.station.parts.receiver, "receipt", debug, "store")
            for node, port in product(network.nodes, ("payload", "receipt")):
                node.msg_connect(node.parts.queue, port, debug, "store")
        run_to_its_end(network.top)
        assert bool(debug.num_messages()) == is_watched
        return network.delivered

    assert deliveries(True) == deliveries(False) != []
