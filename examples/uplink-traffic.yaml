# Untidy traffic, of which the base station is told nothing: it learns the rates and the gains.
kind: uplink
learn: true
slots: 10000
buffer: 20
limits: {peak_interference: 50, max_power: 100}
users:
  - {arrival: 0.01, burst: 4, gain: 2, interference_gain: 0.4}
  - {arrival: 0.05, packet_bits: 160, join: 2000, leave: 8000, gain: 1, interference_gain: 0.3}
  - {trace: uplink-trace.csv, gain: 4, interference_gain: 0.2}
