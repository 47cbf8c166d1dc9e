"""The baseline of live.py: one bare Python block between gr-uhd's source and sink answers each window with a stored
burst. The virtual device logs when each burst reaches it.
"""

import sys
import threading

import numpy as np
import pmt
from gnuradio import gr, uhd
from usrp.virtual import address, require_isolation

BURST = np.full(512, 0.01, np.complex64)
TX_TIME, LENGTH = pmt.intern("tx_time"), pmt.intern("packet_len")


class Responder(gr.basic_block):
    """A window ends every `period` samples, and its answer is stamped `lead` seconds after that."""

    def __init__(self, rate, period, lead, count):
        super().__init__("Responder", [np.complex64], [np.complex64])
        self.rate, self.period, self.lead, self.left = rate, period, lead, count
        self.window_end, self.first_time, self.done = 20 * period, None, threading.Event()
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_output_multiple(len(BURST))

    def forecast(self, noutput_items, ninputs):
        return [1]

    def general_work(self, inputs, outputs):
        if self.first_time is None:
            tags = self.get_tags_in_window(0, 0, 1, pmt.intern("rx_time"))
            self.first_time = sum(pmt.to_python(tags[0].value))
        received = self.nitems_read(0) + len(inputs[0])
        self.consume_each(len(inputs[0]))
        if received < self.window_end:
            return 0
        whole, fraction = divmod(self.first_time + self.window_end / self.rate + self.lead, 1)
        stamp = pmt.make_tuple(pmt.from_uint64(int(whole)), pmt.from_double(fraction))
        self.add_item_tag(0, self.nitems_written(0), TX_TIME, stamp)
        self.add_item_tag(0, self.nitems_written(0), LENGTH, pmt.from_long(len(BURST)))
        outputs[0][: len(BURST)] = BURST
        self.window_end += self.period
        self.left -= 1
        if not self.left:
            self.done.set()
        return len(BURST)


def main(rate, period_seconds, lead_seconds, count, packet_seconds):
    require_isolation()
    device, packets = f"{address(1)},num_recv_frames=256", f"spp={round(packet_seconds * rate)}"
    source = uhd.usrp_source(device, uhd.stream_args(cpu_format="fc32", args=packets, channels=[0]))
    sink = uhd.usrp_sink(device, uhd.stream_args(cpu_format="fc32", channels=[0]), "packet_len")
    for block in source, sink:
        block.set_samp_rate(rate)
        block.set_center_freq(915e6)
    # The odd samples make the windows end at every place in a packet.
    responder = Responder(source.get_samp_rate(), round(period_seconds * rate) + 37, lead_seconds, count)
    graph = gr.top_block()
    graph.connect(source, responder, sink)
    graph.start()
    responder.done.wait()
    graph.stop()
    graph.wait()


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
