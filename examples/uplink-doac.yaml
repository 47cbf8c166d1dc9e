# The same cell under a budget for the mean interference. DOAC lowers the users' powers, and trades delay for it.
kind: uplink
policy: doac
v: 1000
limits: {peak_interference: 50, avg_interference: 5, max_power: 100}
users:
  - {arrival: 0.01, gain: 2, interference_gain: 0.4, max_delay: 200}
  - {arrival: 0.01, gain: 4, interference_gain: 0.2, max_delay: 200}
