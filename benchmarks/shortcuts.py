"""Each short cut that our code takes past a library, beside the plain way. Prints the ratios of the medians."""

import os
import subprocess
import sys
import tempfile
from unittest import mock

import gr_cogsched
import numpy as np
from gnuradio import blocks, gr
from gr_cogsched.blocks.formats.vectors import PlainVectors, vectors
from gr_cogsched.blocks.runtime import base, threads
from speed import EXAMPLES, THESIS, medians, show, timed


def each(function, count):
    """Microseconds a call."""
    return lambda: timed(lambda: [function() for _ in range(count)])() / count * 1e6


def packets():
    data = bytes(4096)
    ways = [lambda way=way: way.to_bytes(way.from_bytes(data)) for way in (vectors(), PlainVectors())]
    show("4 kB to a PDU and back: PMT's own calls", *medians(*(each(way, 500) for way in ways)), "us")


def work_calls():
    class Reader(base.Block):
        def _work(self, streams):
            self.gateway.consume_each(min(len(streams.input(np.complex64)), 100))
            return 0

    def microseconds():
        top, block = gr.top_block(), Reader("Reader", [np.complex64], None)
        top.connect(blocks.null_source(8), blocks.head(8, 2_000_000), block)
        return timed(top.run)() / 20_000 * 1e6

    ours, rebuilt, stock = medians(
        microseconds,
        mock.patch.object(threads, "_keep_thread_state", lambda: None)(microseconds),
        mock.patch.object(base, "can_view_raw_buffers", lambda: False)(microseconds),
    )
    show("A work call: a new thread state each time", ours, rebuilt, "us")
    show("A work call: GNU Radio's own buffers", ours, stock, "us")


def direct_delivery():
    def seconds():
        return timed(
            lambda: gr_cogsched.run({"kind": "hopping", "availability": THESIS, "limits": {"avg_power": 10}}, slots=500)
        )()

    through_the_scheduler = mock.patch.object(base, "_subscribers", side_effect=TypeError)(lambda _: seconds())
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
    for part in packets, work_calls, direct_delivery, logarithm:
        part()
