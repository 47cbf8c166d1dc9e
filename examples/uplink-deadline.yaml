# Hard deadlines: a packet that has not left after 60 slots is dropped. Try `policy: doac` for the greedy baseline.
kind: uplink
policy: deadline
limits: {peak_interference: 50, avg_interference: 3, max_power: 100}
users:
  - {arrival: 0.01, gain: 2, interference_gain: 0.4, deadline: 60, delivery_ratio: 0.97}
  - {arrival: 0.01, gain: 4, interference_gain: 0.2, deadline: 60, delivery_ratio: 0.9}
