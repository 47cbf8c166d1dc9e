version: 1
kind: hopping
seed: 0
link: modem
payload:
- {tun: cog0}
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
  devices: [serial=SENDER, serial=RECEIVER]
  rx_gain: 30.0
  tx_gain: 20.0
  unit_dbfs: [-45.0]
  clock: internal
  control: air
  beacon_frequency: 915500000.0
mode: overlay
availability: [0.3, 0.5, 0.7]
sense_fraction: 0.05
fading:
- {}
interference_gain: [1.0]
limits: {avg_power: 50.0, max_power: 100.0}
order: listed
users: 1
recursion: exact
scheme: stopping
learn: false
feedback: true
air:
  fading_memory: [0.0]
  busy_slots: [0.0]
  slotted: true
  changes: []
  recordings: []
