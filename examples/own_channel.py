"""gr-channels' blocks in a simulated link: fading on the bursts, and a carrier offset and an echo at the receiver."""

import pmt
from gnuradio import blocks, channels, gr
from gr_cogsched import Timing
from gr_cogsched.blocks import LinkReceiver, LinkSender, SimSink, SimSource
from gr_cogsched.hopping import Fading, Limits, Problem
from gr_cogsched.sim import Air

FREQUENCIES, AVAILABILITY = [903e6, 904e6, 905e6], [0.3, 0.5, 0.7]
PACKETS = [f"packet {number:3} ".encode() * 50 for number in range(20)]

timing = Timing(sample_rate=1e6, slot_samples=10_000)
air = Air(timing=timing, frequencies=FREQUENCIES, availability=AVAILABILITY, fading=Fading(law="none"))
problem = Problem(availability=AVAILABILITY, limits=Limits(avg_power=30, max_power=100), link="modem")

fading = channels.fading_model(8, 2e-6, True, 4.0, 0)  # Rician, in place of the air's own
channel = channels.channel_model(frequency_offset=2e-3, epsilon=1.00002, taps=[1, 0, 0.1])

source, sink, far_source = SimSource(air=air, radio=0), SimSink(air=air, radio=0), SimSource(air=air, radio=1)
sender = LinkSender(timing=timing, frequencies=FREQUENCIES, problem=problem, noise_dbfs=-70, slots=60)
receiver, arrived = LinkReceiver(timing=timing, link="modem", noise_dbfs=-70), blocks.message_debug()

top = gr.top_block()
top.connect(source, sender, fading, sink)
top.connect(far_source, channel, receiver)
top.msg_connect(sender, "command", source, "command")
top.msg_connect(receiver, "command", far_source, "command")
top.msg_connect(sender, "announce", receiver, "announce")
top.msg_connect(receiver, "feedback", sender, "feedback")
top.msg_connect(receiver, "pdu", arrived, "store")
for packet in PACKETS:
    sender.send(packet)
top.run()

offset = pmt.to_python(pmt.car(arrived.get_message(0)))["frequency_offset"]
print(f"{arrived.num_messages()} of {len(PACKETS)} packets arrived, {offset:.0f} Hz off the carrier.")
