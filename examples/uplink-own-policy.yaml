# A policy in plain Python, from the file beside this one. It runs on both engines.
kind: uplink
policy: uplink_oldest_first.py:OldestFirst
slots: 10000
limits: {peak_interference: 50, max_power: 100}
users:
  - {arrival: 0.01, gain: 2, interference_gain: 0.4}
  - {arrival: 0.01, gain: 4, interference_gain: 0.2}
