"""The baseline of room.py: one Python block between stock gr-uhd blocks, with a shared PPS, one MCS and no protocol.

    bare_node.py sender|receiver SAMPLE_RATE SLOT_SECONDS

In each slot the sender measures the channels in a quiet window, and one turnaround later sends a burst on the
quietest. It made that burst a slot ahead, so it only has to shift it. The receiver looks for it on each channel, and
counts the bytes of the blocks that decode. Both run until they are terminated, and then print their counts.
"""

import json
import signal
import sys
import threading

import numpy as np
import pmt
from gnuradio import gr, uhd
from gr_cogsched import modem
from gr_cogsched.core import wideband
from gr_cogsched.core.resampling import shift
from gr_cogsched.core.timing import stream_rate, to_sample, to_time
from gr_cogsched.radio import UsrpPlan
from room_trials import POWER, adjacent_channels
from usrp.lab import ALIKE, UNIT
from usrp.rooms import SERIALS
from usrp.virtual import address, require_isolation

MCS = next(number for number, mcs in enumerate(modem.MCS_TABLE) if (mcs.bits, round(3 * mcs.rate, 6)) == (6, 2))
WINDOW, TURNAROUND_SHARE = 256, 0.2  # samples, and a share of the slot
RX_TIME, TX_TIME, LENGTH = map(pmt.intern, ["rx_time", "tx_time", "packet_len"])


class BareNode(gr.basic_block):
    """It asks the scheduler for the one stretch of each slot that it needs: the window, or else the burst."""

    def __init__(self, timing, channels, sends):
        super().__init__("BareNode", [np.complex64], [np.complex64] if sends else None)
        self.timing, self.channels, self.sends = timing, channels, sends
        guard, data = timing.guard_samples, WINDOW + timing.turnaround_samples
        self.sizes = modem.block_sizes(MCS, timing.slot_samples - data - 2 * guard)
        self.length, self.burst_start = modem.burst_length(MCS, self.sizes), data + guard
        self.stretch = (0, WINDOW) if sends else (data, self.length + 2 * guard)  # its offset and its length
        self.random, self.ready = np.random.default_rng(0), None
        self.slot = self.first_item = None  # the next slot, and the time of the stream's item 0, in items
        self.needed = 1
        self.first_slot, self.decoded_bytes = None, 0
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # Otherwise the scheduler calls `forecast` some twenty times for each packet, halving its request.
        self.set_output_multiple(self.length * timing.oversampling)
        if sends:
            self.set_min_output_buffer(8 * self.length * timing.oversampling)

    def forecast(self, noutput_items, ninputs):
        return [self.needed]

    def general_work(self, inputs, outputs):
        timing, factor, stream = self.timing, self.timing.oversampling, inputs[0]
        if self.sends and self.ready is None:
            self.ready = self.make_burst()
        for tag in self.get_tags_in_window(0, 0, len(stream), RX_TIME):  # at the start, and after an overflow
            now = to_sample(timing, *pmt.to_python(tag.value))
            self.first_item, self.slot = now * factor - tag.offset, now // timing.slot_samples + 2
        start = (self.slot * timing.slot_samples + self.stretch[0]) * factor - self.first_item - self.nitems_read(0)
        end = start + self.stretch[1] * factor
        if end > len(stream):
            self.needed = end
            return 0
        produced = self.send(stream[start:end], outputs[0]) if self.sends else self.receive(stream[start:end])
        self.consume_each(end)
        # The next burst is made a turnaround from now, when this one is on its way.
        self.slot, self.needed = self.slot + 1, timing.turnaround_samples * factor
        return produced

    def make_burst(self):
        samples = modem.modulate([self.random.bytes(size) for size in self.sizes], MCS)
        samples = np.pad(samples * np.float32((POWER * 10 ** (UNIT / 10)) ** 0.5), wideband.REACH)
        return wideband.place(self.timing, samples, self.timing.centre_frequency)

    def send(self, window, out):
        timing, burst = self.timing, out[: len(self.ready)]
        quietest = min(self.channels, key=lambda channel: wideband.pick_for_sensing(timing, window, channel).var())
        burst[:], self.ready = self.ready, None
        shift(burst, (quietest - timing.centre_frequency) / stream_rate(timing), 0)
        whole, fraction = to_time(timing, self.slot * timing.slot_samples + self.burst_start - timing.delay_samples)
        stamp = pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(fraction))
        self.add_item_tag(0, self.nitems_written(0), TX_TIME, stamp)
        self.add_item_tag(0, self.nitems_written(0), LENGTH, pmt.from_long(len(burst)))
        return len(burst)

    def receive(self, stream):
        timing, guard = self.timing, self.timing.guard_samples
        head = stream[: (modem.HEAD_SAMPLES + 2 * guard) * timing.oversampling]
        for channel in self.channels:
            if modem.find_head(wideband.pick_alone(timing, head, channel), guard, 0.0):
                heard = modem.demodulate(wideband.pick_alone(timing, stream, channel), guard, 0.0)
                self.first_slot = self.first_slot or self.slot
                self.decoded_bytes += sum(len(block) for block in heard.blocks if block)
                break
        return 0


def main(role, rate, slot_seconds):
    require_isolation()
    terminated = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: terminated.set())
    channels, beacon = adjacent_channels(rate)  # it streams the beacon's frequency too, as the nodes do
    gains = {"rx_gain": ALIKE["b2xx"][1], "tx_gain": ALIKE["b2xx"][2]}
    plan = UsrpPlan(profile="b2xx", frequencies=[*channels, beacon], sample_rate=rate, tuning="wideband", **gains)
    slot = round(slot_seconds * rate)
    timing = plan.timing(slot_samples=slot, turnaround_samples=round(TURNAROUND_SHARE * slot))
    node = BareNode(timing, channels, role == "sender")
    modem.warm()
    wideband.warm(timing)

    device, graph, sink = f"{address(SERIALS[role])},{plan.device_args}", gr.top_block(), None
    source = uhd.usrp_source(device, uhd.stream_args(cpu_format="fc32", args=plan.rx_stream_args, channels=[0]))
    source.set_min_output_buffer(16 * slot * timing.oversampling)
    graph.connect(source, node)
    if node.sends:
        bursts = uhd.stream_args(cpu_format="fc32", args=plan.tx_stream_args, channels=[0])
        graph.connect(node, sink := uhd.usrp_sink(device, bursts, "packet_len"))
    plan.prepare((source, sink))
    graph.start()
    print("started", file=sys.stderr, flush=True)
    terminated.wait()
    slots = node.slot - (node.first_slot or node.slot)
    print(json.dumps({"goodput": 8 * node.decoded_bytes / (max(slots, 1) * slot_seconds)}), flush=True)
    graph.stop()
    graph.wait()


if __name__ == "__main__":
    main(sys.argv[1], *map(float, sys.argv[2:]))
