"""Each short cut that our code takes past a library, beside the plain way. Prints the ratios of the medians."""

import os
import subprocess
import sys
import tempfile
from unittest import mock

import gr_cogsched
import numpy as np
import pmt
from gnuradio import blocks, gr
from gr_cogsched.blocks.runtime import codec, pdus
from gr_cogsched.blocks.runtime.base import Block
from gr_cogsched.blocks.runtime.threads import ThreadState
from gr_cogsched.protocol.messages import Measured
from speed import EXAMPLES, THESIS, medians, show, timed


def each(function, count):
    """Microseconds a call."""
    return lambda: timed(lambda: [function() for _ in range(count)])() / count * 1e6


def messages():
    message = Measured(10**12, 20.0, 2.0, 2.5, 10.0, 1000, True)
    ours, plain = medians(
        each(lambda: codec.decode(codec.encode(message), (Measured,)), 2000),
        each(lambda: pmt.to_python(pmt.to_pmt(message._asdict())), 200),
    )
    show("A message to PMT and back: to_pmt, to_python", ours, plain, "us")


def packets():
    data = bytes(4096)
    ours, plain = medians(
        each(lambda: pdus.to_bytes(pdus.from_bytes(pmt.PMT_NIL, data)), 500),
        each(lambda: bytes(pmt.u8vector_elements(pmt.init_u8vector(len(data), list(data)))), 500),
    )
    show("4 kB to a PDU and back: PMT's own calls", ours, plain, "us")


def work_calls():
    class Ours(Block):
        def _work(self, streams):
            self.gateway.consume_each(min(len(streams.input(np.complex64)), 100))
            return 0

    class Stock(Block):
        handle_general_work = gr.basic_block.handle_general_work

        def general_work(self, inputs, outputs):
            self.gateway.consume_each(min(len(inputs[0]), 100))
            return 0

    def microseconds(kind):
        top, block = gr.top_block(), kind("Reader", [np.complex64], None)
        top.connect(blocks.null_source(8), blocks.head(8, 2_000_000), block)
        return timed(top.run)() / 20_000 * 1e6

    def without_thread_state():
        with mock.patch.object(ThreadState, "hold", lambda _: None):
            return microseconds(Ours)

    ours, rebuilt, stock = medians(lambda: microseconds(Ours), without_thread_state, lambda: microseconds(Stock))
    show("A work call: a new thread state each time", ours, rebuilt, "us")
    show("A work call: GNU Radio's own buffers", ours, stock, "us")


def direct_delivery():
    def seconds():
        return timed(
            lambda: gr_cogsched.run({"kind": "hopping", "availability": THESIS, "limits": {"avg_power": 10}}, slots=500)
        )()

    def through_the_scheduler():
        with mock.patch.object(Block, "start", lambda block: block._thread_state.hold() or True):
            return seconds()

    show("A hopping flowgraph: messages by the scheduler", *medians(seconds, through_the_scheduler, rounds=3), "s")


_ENGINE = """
import math, sys, time
import gr_cogsched
from gr_cogsched.core import quick_log
if sys.argv[2] == "library":
    quick_log.quick_log = math.log
gr_cogsched.run(sys.argv[1], engine="fast", slots=1000)
start = time.process_time()
gr_cogsched.run(sys.argv[1], engine="fast", slots=10**8)
print((time.process_time() - start) * 10)
"""


def logarithm():
    """Each is compiled into a cache of its own."""

    def nanoseconds(kind, cache):
        command = [sys.executable, "-c", _ENGINE, EXAMPLES / "uplink-doic.yaml", kind]
        return lambda: float(subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": f"{cache}/{kind}"}))

    with tempfile.TemporaryDirectory() as cache:
        ours, plain = medians(nanoseconds("ours", cache), nanoseconds("library", cache))
    show("Fast engine, DOIC: math.log", ours, plain, "ns/slot")


if __name__ == "__main__":
    for part in messages, packets, work_calls, direct_delivery, logarithm:
        part()
