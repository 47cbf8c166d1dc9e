"""Our blocks on stock gr-uhd blocks: device 1 sends to device 2. Writes what they report to result.json."""

import json
import queue
import sys
from pathlib import Path

import pmt
from gnuradio import gr, uhd
from gr_cogsched import Timing, modem
from gr_cogsched.blocks import BurstReceiver, ChannelSensor, PowerControl
from gr_cogsched.blocks.runtime.codec import encode
from gr_cogsched.protocol.messages import Burst, Window
from usrp.virtual import address, require_isolation

require_isolation()
plan = json.loads(sys.argv[1])
timing = Timing(sample_rate=plan["rate"], slot_samples=10_000, settle_samples=50, tuning=plan["tuning"])


class Inbox(gr.basic_block):
    def __init__(self):
        super().__init__("Inbox", None, None)
        self.messages = queue.Queue()
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.take)

    def take(self, message):
        self.messages.put(pmt.to_python(message))

    def next(self, wanted):
        while not wanted(message := self.messages.get(timeout=60)):
            pass
        return message


class Demodulator(BurstReceiver):
    """Keeps the payloads too."""

    def _answer(self, burst, samples):
        if samples is not None and burst.length >= modem.SHORTEST_BURST:
            payload = modem.demodulate(samples, burst.length).payload
            result["payloads"] += [] if payload is None else [payload.decode()]
        return super()._answer(burst, samples)


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


modem.warm()
result = {"payloads": []}
stream = uhd.stream_args(cpu_format="fc32", channels=[0])
sink, source = uhd.usrp_sink(address(1), stream, "packet_len"), uhd.usrp_source(address(2), stream)
for device in sink, source:
    device.set_samp_rate(timing.sample_rate)
    device.set_center_freq(915e6)
source.set_time_now(uhd.time_spec(1_700_000_000, 0.0))

control = PowerControl(timing=timing, max_power=2000, unit_dbfs=-50)
receiver = Demodulator(timing=timing, noise_dbfs=-60)
sensor = ChannelSensor(timing=timing, window=200, noise_dbfs=-60)
measured, sensed, events = Inbox(), Inbox(), Inbox()
graph = gr.top_block()
graph.connect(control, sink)
graph.connect(source, receiver)
graph.connect(source, sensor)
graph.msg_connect(control, "command", sink, "command")
graph.msg_connect(receiver, "command", source, "command")
graph.msg_connect(receiver, "measured", measured, "in")
graph.msg_connect(sensor, "sensed", sensed, "in")
graph.msg_connect(sink, "async_msgs", events, "in")
graph.start()
try:
    origin = result["origin"] = measured.next(lambda message: message["type"] == "clock")["now"]
    for hop in plan["hops"]:
        burst = Burst(origin + hop["at"], hop["length"], hop.get("send"), hop.get("power"))
        if "text" in hop:
            samples = modem.modulate(hop["text"].encode(), hop["step"], burst.length).tolist()
            post(control, "burst", pmt.cons(encode(burst), pmt.init_c32vector(len(samples), samples)))
        elif "send" in hop:
            post(control, "burst", encode(burst))
        if "listen" in hop:
            post(receiver, "listen", encode(burst._replace(frequency=hop["listen"])))
            post(sensor, "window", encode(Window(burst.start)))
    listened, sent = (sum(key in hop for hop in plan["hops"]) for key in ("listen", "send"))
    result["measured"] = [measured.next(lambda message: message["type"] != "clock") for _ in range(listened)]
    result["sensed"] = [sensed.next(lambda message: message["type"] != "clock") for _ in range(listened)]
    result["events"] = [events.next(bool)[1]["event_code"][0] for _ in range(sent)]
finally:
    graph.stop()
    graph.wait()
Path("result.json").write_text(json.dumps(result))
