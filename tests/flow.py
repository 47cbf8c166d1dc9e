"""Small flowgraphs for testing one block at a time."""

import queue
from contextlib import contextmanager

import numpy as np
import pmt
from gnuradio import blocks, gr


def message(**fields):
    return pmt.to_pmt(fields)


def tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value, "srcid": pmt.PMT_F})


def seconds(whole, fraction):
    return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(fraction))


def noise(count, seed=0, dbfs=0.0):
    parts = np.random.default_rng(seed).standard_normal(2 * count, np.float32)
    return (parts * np.float32(10 ** (dbfs / 20) / 2**0.5)).view(np.complex64)


def post(block, port, *messages):
    for each in messages:
        block._post(pmt.intern(port), each)


class Inbox(gr.basic_block):
    """Collects what a port publishes."""

    def __init__(self, top, block, port):
        super().__init__("inbox", None, None)
        self._queue = queue.SimpleQueue()
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.handle)
        top.msg_connect(block, port, self, "in")

    def handle(self, received):
        self._queue.put(received)

    def raw(self):
        return self._queue.get(timeout=60)

    def take(self, kind):
        """The next message of that type."""
        while (received := pmt.to_python(self.raw()))["type"] != kind:
            pass
        return received


class Tap(gr.sync_block):
    """Collects a stream, so that a test can wait for a number of samples."""

    def __init__(self):
        super().__init__("tap", [np.complex64], None)
        self._queue, self._samples, self.tags = queue.SimpleQueue(), np.empty(0, np.complex64), []

    def work(self, inputs, outputs):
        self.tags += [(t.offset, str(t.key), t.value) for t in self.get_tags_in_window(0, 0, len(inputs[0]))]
        self._queue.put(inputs[0].copy())
        return len(inputs[0])

    def samples(self, count):
        while len(self._samples) < count:
            self._samples = np.concatenate([self._samples, self._queue.get(timeout=60)])
        return self._samples


@contextmanager
def running(top):
    top.start()
    try:
        yield
    finally:
        top.stop()
        top.wait()


def detect(block, samples):
    """The Energy Detector's two outputs."""
    top, statistic, busy = gr.top_block(), blocks.vector_sink_f(), blocks.vector_sink_b()
    top.connect(blocks.vector_source_c(samples), block, statistic)
    top.connect((block, 1), busy)
    top.run()
    return np.array(statistic.data()), np.array(busy.data(), bool)
