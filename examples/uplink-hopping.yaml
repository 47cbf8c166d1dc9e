# The whole system. In each slot the base station senses the channels in turn, has the users sound a free one, stops
# when the gain is good enough, and grants the rest of the slot with a power.
kind: uplink
availability: [0.7, 0.5, 0.3]   # each channel's probability of being free
sense_fraction: 0.05            # of a slot, for each channel tried
limits: {peak_interference: 30, avg_interference: 5, max_power: 100}
users:                          # with no primary on to send a pilot, interference_gain is a worst case
  - {arrival: 0.01, gain: 2, interference_gain: 0.4, max_delay: 60}
  - {arrival: 0.01, gain: 4, interference_gain: 0.2}
