version: 1
kind: uplink
seed: 0
link: modem
payload:
- {tun: cog0}
- send: udp:5000
  receive: udp:5001
  reverse: {send: 'udp:5002', receive: 'udp:5003'}
parameters: {}
radio:
  kind: usrp
  frequencies: [914000000.0, 914500000.0, 915000000.0]
  sample_rate: 250000.0
  guard_samples: 32
  tuning: wideband
  profile: b2xx
  paced: false
  start_time: 0.0
  devices: [serial=1, serial=2, serial=3]
  rx_gain: 30.0
  tx_gain: 20.0
  unit_dbfs: [-45.0]
  clock: internal
  control: air
  beacon_frequency: 915500000.0
policy: opportunistic
users:
- {burst: 1.0, join: 0, gain: 1.0, interference_gain: 0.1, exponent: 1.0}
- {burst: 1.0, join: 0, gain: 1.0, interference_gain: 0.1, exponent: 1.0}
limits: {max_power: 100.0, avg_interference: 4.0}
packet_bits: 1000.0
symbols_per_slot: 6.931472
buffer: 10000
estimation_error: 0.0
admission: false
learn: false
availability: [0.3, 0.5, 0.7]
sense_fraction: 0.05
fading:
- {}
air:
  fading_memory: [0.0]
  busy_slots: [0.0]
  slotted: true
  changes: []
