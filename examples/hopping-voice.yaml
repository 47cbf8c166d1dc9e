# A voice call beside bulk traffic, on four channels whose primaries come and go.
# Here the link is kept full, and test packets stand in for the call. For real ones, add a payload, as below.
kind: hopping
link: modem
availability: [0.6, 0.6, 0.6, 0.6]
limits: {avg_power: 10, max_power: 200}
flows:
  - {name: voice, match: {dscp: EF}, deadline: 60 ms, delivery_ratio: 99%, every: 20 ms, packet_bits: 160 bytes}
  - {name: control, match: {port: 22}, max_latency: 30 ms, every: 100 ms, packet_bits: 80 bytes}
# payload: {send: udp:5000, receive: udp:5001}
air: {busy_slots: 20 ms}
radio: {sample_rate: 1 MS/s, slot_samples: 5 ms}
