# The thesis's two-user cell. User 0 has the worse channel and the tighter delay bound, so DOIC must favour it.
kind: uplink
policy: doic
packet_bits: 1000
symbols_per_slot: 6.931472   # a slot carries this many times log2(1 + SNR) bits
v: 10
limits: {peak_interference: 50, max_power: 100}   # in units of the noise power
users:
  - {arrival: 0.01, gain: 2, interference_gain: 0.4, max_delay: 29}
  - {arrival: 0.01, gain: 4, interference_gain: 0.2, max_delay: 40}
