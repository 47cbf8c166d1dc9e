"""A hopping link as a Python flowgraph: ten packets cross simulated air through the modem."""

import threading

import pmt
from gnuradio import gr
from gr_cogsched import Timing, blocks
from gr_cogsched.hopping import Limits, Problem
from gr_cogsched.sim import Air

FREQUENCIES, AVAILABILITY, PACKETS = [903e6, 904e6, 905e6], [0.3, 0.5, 0.7], 10


class Printer(gr.basic_block):
    def __init__(self) -> None:
        super().__init__("Printer", None, None)
        self.count, self.has_all = 0, threading.Event()
        self.message_port_register_in(pmt.intern("pdu"))
        self.set_msg_handler(pmt.intern("pdu"), self.on_pdu)

    def on_pdu(self, pdu: object) -> None:
        header, text = pmt.to_python(pmt.car(pdu)), bytes(pmt.u8vector_elements(pmt.cdr(pdu))).decode()
        print(f"{text}: channel {header['channel']}, SNR {header['snr']:.1f}")
        self.count += 1
        if self.count == PACKETS:
            self.has_all.set()


timing = Timing(sample_rate=1e6, slot_samples=10_000)
air = Air(timing=timing, frequencies=FREQUENCIES, availability=AVAILABILITY)
problem = Problem(availability=AVAILABILITY, limits=Limits(avg_power=10, max_power=100), link="modem")

# Radio 0 senses and sends, and radio 1 receives.
source, sink = blocks.SimSource(air=air, radio=0), blocks.SimSink(air=air, radio=0)
far_source = blocks.SimSource(air=air, radio=1)
sender = blocks.LinkSender(timing=timing, frequencies=FREQUENCIES, problem=problem, noise_dbfs=-70)
receiver, printer = blocks.LinkReceiver(timing=timing, link="modem", noise_dbfs=-70), Printer()

top = gr.top_block()
top.connect(source, sender, sink)
top.connect(far_source, receiver)
top.msg_connect(sender, "command", source, "command")
top.msg_connect(receiver, "command", far_source, "command")
top.msg_connect(sender, "announce", receiver, "announce")
top.msg_connect(receiver, "feedback", sender, "feedback")
top.msg_connect(receiver, "pdu", printer, "pdu")

top.start()
for number in range(PACKETS):
    sender.send(f"packet {number}".encode())
printer.has_all.wait()
top.stop()
top.wait()
