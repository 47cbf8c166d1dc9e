# The default policy under a tight interference budget. It uses each slot's gains, and has half of DOAC's delay.
kind: uplink
limits: {peak_interference: 50, avg_interference: 2, max_power: 100}
users:
  - {arrival: 0.01, gain: 2, interference_gain: 0.4, max_delay: 200}
  - {arrival: 0.01, gain: 4, interference_gain: 0.2, max_delay: 200}
