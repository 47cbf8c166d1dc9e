# A base station and two users, for three processes: cogsched node uplink-nodes.yaml base, and the same with 0 and 1.
kind: uplink
link: modem
packet_bits: 8000
limits: {peak_interference: 50, max_power: 100}
users:
  - {arrival: 0.1, gain: 2, interference_gain: 0.4}
  - {arrival: 0.1, gain: 4, interference_gain: 0.2}
slots: 1000                   # for cogsched run, which holds all three in one process
radio:
  sample_rate: 100e3
  slot_samples: 10000
  turnaround_samples: 2000    # 20 ms, for messages between the nodes
