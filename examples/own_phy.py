"""GNU Radio's stock OFDM blocks carry a hopping link's bursts. Nothing stands between them and ours."""

import pmt
from gnuradio import blocks, digital, gr, pdu
from gr_cogsched import Timing
from gr_cogsched.blocks import LinkReceiver, LinkSender, SimSink, SimSource
from gr_cogsched.hopping import Limits, Problem
from gr_cogsched.sim import Air

FREQUENCIES, AVAILABILITY = [903e6, 904e6, 905e6], [0.3, 0.5, 0.7]
PACKETS = [f"packet {number:3} ".encode() * 8 for number in range(100)]

timing = Timing(sample_rate=1e6, slot_samples=10_000)
air = Air(timing=timing, frequencies=FREQUENCIES, availability=AVAILABILITY)
problem = Problem(availability=AVAILABILITY, limits=Limits(avg_power=200, max_power=1000))

# The link. This PHY has no error correction, so its frames wait for bursts of 20 dB.
source, sink, far_source = SimSource(air=air, radio=0), SimSink(air=air, radio=0), SimSource(air=air, radio=1)
sender = LinkSender(
    timing=timing, frequencies=FREQUENCIES, problem=problem, noise_dbfs=-70, slots=200, own_phy=True, min_snr=100
)
receiver = LinkReceiver(timing=timing, noise_dbfs=-70, own_phy=True)

# The PHY, all from stock blocks.
data = blocks.vector_source_b(list(b"".join(PACKETS)))
packets = blocks.stream_to_tagged_stream(gr.sizeof_char, 1, len(PACKETS[0]), "packet_len")
ofdm_tx = digital.ofdm_tx(packet_length_tag_key="packet_len", bps_payload=2)
ofdm_rx = digital.ofdm_rx(packet_length_tag_key="packet_len", bps_payload=2)
to_pdus, arrived = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len"), blocks.message_debug()

top = gr.top_block()
top.connect(source, sender, sink)
top.connect(data, packets, ofdm_tx, (sender, 1))
top.connect(far_source, receiver, ofdm_rx, to_pdus)
top.msg_connect(sender, "command", source, "command")
top.msg_connect(receiver, "command", far_source, "command")
top.msg_connect(sender, "announce", receiver, "announce")
top.msg_connect(receiver, "feedback", sender, "feedback")
top.msg_connect(to_pdus, "pdus", arrived, "store")
top.run()

received = {bytes(pmt.u8vector_elements(pmt.cdr(arrived.get_message(at)))) for at in range(arrived.num_messages())}
print(f"{len(received & set(PACKETS))} of {len(PACKETS)} packets arrived whole.")
