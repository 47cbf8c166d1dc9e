"""Each short cut that our code takes past a library, beside the plain way. Prints the ratios of the medians."""

import math
from unittest import mock

import gr_cogsched
import numba
import numpy as np
import pmt
from gnuradio import blocks, gr
from gr_cogsched.blocks.runtime import codec, pdus
from gr_cogsched.blocks.runtime.base import Block
from gr_cogsched.blocks.runtime.threads import ThreadState
from gr_cogsched.core.quick_log import quick_log
from gr_cogsched.protocol.messages import Measured
from speed import THESIS, medians, show, timed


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

    class Stock(gr.basic_block):
        def general_work(self, inputs, outputs):
            self.consume_each(min(len(inputs[0]), 100))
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
    show("A work call: that, and GNU Radio's own buffers", ours, stock, "us")


def direct_delivery():
    def seconds():
        return timed(
            lambda: gr_cogsched.run({"kind": "hopping", "availability": THESIS, "limits": {"avg_power": 10}}, slots=500)
        )()

    def through_the_scheduler():
        with mock.patch.object(Block, "start", lambda block: block._thread_state.hold() or True):
            return seconds()

    show("A hopping flowgraph: messages by the scheduler", *medians(seconds, through_the_scheduler, rounds=3), "s")


def logarithm():
    def nanoseconds(log):
        @numba.njit
        def rates(draws):
            """As in the fast engine's inner loop: a Rayleigh gain, and the rate at it."""
            total = 0.0
            for draw in draws:
                total += log(1 - 100 * log(draw))
            return total

        draws = np.random.default_rng(0).random(1_000_000)
        return lambda: timed(lambda: rates(draws))() * 1e3

    show("A gain and its rate: math.log", *medians(nanoseconds(quick_log), nanoseconds(math.log)), "ns")


if __name__ == "__main__":
    for part in messages, packets, work_calls, direct_delivery, logarithm:
        part()
