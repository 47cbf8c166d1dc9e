"""A scheduled slot over message ports with no samples, and a bare ping-pong to compare it with."""

import threading
import time

import pmt
from gnuradio import gr
from gr_cogsched import Timing
from gr_cogsched.blocks import BaseStation, UserQueue
from gr_cogsched.blocks.formats.codec import encode
from gr_cogsched.blocks.runtime.base import Block
from gr_cogsched.blocks.runtime.graph import Graph
from gr_cogsched.protocol.messages import Burst, Clock, Measured
from gr_cogsched.uplink import Cell, Limits, User

PORT = pmt.intern("port")


class InstantRadio(Block):
    def __init__(self):
        super().__init__("Instant radio")
        self._offer("measured")
        self._listen("listen", self.answer, Burst)

    def answer(self, burst):
        self._publish("measured", Measured(burst.start, 200.0, 2.0, 0.3, 100.0))


def scheduled_slots(slots):
    """The seconds that the thesis's two-user cell takes under DOIC, and how many messages are delivered in them."""
    timing, graph, count = Timing(slot_samples=1024), Graph("Slots"), [0]
    cell = Cell(users=[User(arrival=0.01, gain=2, interference_gain=0.3)] * 2, limits=Limits(max_power=100))
    station = graph.add(BaseStation(timing=timing, cell=cell, policy="doic", frequency=9e8, slots=slots))

    def wire(source, port, target):
        graph.wire(source, port, target)
        graph.watch(source, port, lambda _: count.__setitem__(0, count[0] + 1))

    users = [
        graph.add(UserQueue(timing=timing, user=at, frequency=9e8, arrival=0.01, pilot_power=1e6)) for at in (0, 1)
    ]
    for node in (station, *users):
        radio = graph.add(InstantRadio())
        wire(node, "listen", radio)
        wire(radio, "measured", node)
    for user in users:
        wire(user, "report", station)
        wire(station, "grant", user)
        user._post(pmt.intern("measured"), encode(Clock(0)))
    start = time.perf_counter()
    graph.run(lambda: station.controller.slots_done, lambda _: None)
    return time.perf_counter() - start, count[0]


class Bat(gr.basic_block):
    def __init__(self, hits):
        super().__init__("Bat", None, None)
        self.hits, self.done = hits, threading.Event()
        self.message_port_register_in(PORT)
        self.message_port_register_out(PORT)
        self.set_msg_handler(PORT, self.hit)

    def hit(self, message):
        self.hits -= 1
        if self.hits:
            self.message_port_pub(PORT, message)
        else:
            self.done.set()


def bare_ring(hops):
    top, first, second = gr.top_block(), Bat(hops // 2), Bat(-1)
    top.msg_connect(first, "port", second, "port")
    top.msg_connect(second, "port", first, "port")
    first._post(PORT, pmt.PMT_T)
    start = time.perf_counter()
    top.start()
    first.done.wait()
    seconds = time.perf_counter() - start
    top.stop()
    top.wait()
    return seconds
