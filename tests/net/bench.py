"""An outbox and an inbox, joined by slots of one burst each. A sample is a millisecond."""

import struct

from gr_cogsched.net.fair_queue import Pace
from gr_cogsched.net.inbox import Inbox
from gr_cogsched.net.ip import marks_of
from gr_cogsched.net.outbox import Outbox
from gr_cogsched.net.sources import Offered

RATE, SLOT, BLOCKS = 1000.0, 10, (500,) * 6
TCP, UDP = 6, 17


def ip_packet(size=100, dscp=0, ports=(1000, 2000), protocol=UDP, number=0):
    header = struct.pack(">BBHIBBH4s4s", 0x45, 4 * dscp, size, 0, 64, protocol, 0, b"\x0a\0\0\1", b"\x0a\0\0\2")
    return (header + struct.pack(">HHI", *ports, number)).ljust(size, b"\0")


class Bench:
    def __init__(self, flows=(), limit=1 << 24, max_latency=None):
        pace = Pace(RATE, SLOT, sum(BLOCKS))
        self.outbox, self.inbox = Outbox(limit, pace, flows, seed=0), Inbox(RATE, flows, seed=1)
        self.outbox.set_pace(pace, 3)
        self.outbox.bounds.set_max_latency(max_latency)
        self.now, self.arrived, self.on_air = 0, [], []
        self.offer(b"opens the stream")
        self.slot(), self.slot()
        self.arrived.clear()

    def offer(self, data, flow=None, is_from_interface=False):
        self.outbox.offer(Offered(data, marks_of(data), self.now, flow, is_from_interface))

    def slot(self, is_lost=lambda _place: False, is_free=True):
        """Returns the packets that arrive."""
        self.outbox.advance(self.now, self.now + SLOT)
        self.now += SLOT
        blocks = self.outbox.fill(BLOCKS) if is_free else []
        self.on_air += blocks
        heard = [None if is_lost(place) else block for place, block in enumerate(blocks)]
        packets, receipt = self.inbox.receive(heard, self.now)
        if receipt is not None:
            self.outbox.acknowledge(receipt)
        self.outbox.declare_lost(self.outbox.serial)
        self.arrived += packets
        return [packet.data for packet in packets]

    def drain(self):
        while not self.outbox.is_empty:
            self.slot()
        return [packet.data for packet in self.arrived]
