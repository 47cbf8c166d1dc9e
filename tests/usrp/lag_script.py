"""Stops reading for a while, by holding up the only block downstream of a source."""

import threading
import time

import numpy as np
from gnuradio import gr, uhd
from usrp.virtual import address, require_isolation

require_isolation()


class Laggard(gr.sync_block):
    def __init__(self):
        super().__init__("Laggard", [np.complex64], None)
        self.done = threading.Event()

    def work(self, inputs, outputs):
        if self.nitems_read(0) == 0:
            time.sleep(0.2)  # the fault itself: load can only lengthen it
        if self.nitems_read(0) > 100_000:
            self.done.set()
        return len(inputs[0])


source, laggard = uhd.usrp_source(address(1), uhd.stream_args(cpu_format="fc32", channels=[0])), Laggard()
source.set_samp_rate(100e3)
graph = gr.top_block()
graph.connect(source, laggard)
graph.start()
finished = laggard.done.wait(60)
graph.stop()
graph.wait()
assert finished
