# Eight voice calls and one bulk user in a cell of 10 MHz. A slot goes to one user, and carries as many packets as fit.
kind: uplink
radio: {sample_rate: 10 MS/s, slot_samples: 5 ms, noise_figure: 7 dB}
packets_per_slot: any
packet_bits: 160 bytes
limits: {max_power: 30 dBm}
users:
  - &call {every: 20 ms, gain: -97 dB, interference_gain: -140 dB, deadline: 50 ms, delivery_ratio: 99%}
  - *call
  - *call
  - *call
  - *call
  - *call
  - *call
  - *call
  - {arrival: 10 Mbit/s, packet_bits: 1500 bytes, gain: -97 dB, interference_gain: -140 dB}
