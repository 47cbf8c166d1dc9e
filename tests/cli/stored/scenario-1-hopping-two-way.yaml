version: 1
kind: hopping
seed: 0
link: modem
payload:
- send: udp:5000
  receive: udp:5001
  reverse: {send: 'udp:5002', receive: 'udp:5003'}
parameters: {}
radio:
  kind: usrp
  frequencies: [914000000.0, 914500000.0, 915000000.0]
  sample_rate: 250000.0
  slot_samples: 173000
  turnaround_samples: 9790
  guard_samples: 32
  delay_samples: 5
  tuning: wideband
  profile: b2xx
  noise_dbfs: [-70.05, -70.02]
  paced: false
  start_time: 0.0
  devices: ['type=soapy,driver=virtual_usrp,serial=1', 'type=soapy,driver=virtual_usrp,serial=2']
  rx_gain: 30.0
  tx_gain: 20.0
  unit_dbfs: [-45.05, -45.06]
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
