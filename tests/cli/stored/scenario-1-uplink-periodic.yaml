version: 1
kind: uplink
slots: 200
seed: 0
link: shannon
payload: []
flows: []
parameters: {}
radio:
  kind: sim
  sample_rate: 10000000.0
  slot_samples: 50000
  guard_samples: 32
  noise_figure: 7.0
  paced: false
  start_time: 0.0
  devices: []
  clock: internal
  control: wire
policy: opportunistic
users:
- {every: 4.0, burst: 1.0, join: 0, gain: 1.9952623149688828e-10, interference_gain: 1.0e-14, deadline: 10, delivery_ratio: 0.99,
  exponent: 1.0}
- {every: 4.0, burst: 1.0, join: 0, gain: 1.9952623149688828e-10, interference_gain: 1.0e-14, deadline: 10, delivery_ratio: 0.99,
  exponent: 1.0}
- {every: 4.0, burst: 1.0, join: 0, gain: 1.9952623149688828e-10, interference_gain: 1.0e-14, deadline: 10, delivery_ratio: 0.99,
  exponent: 1.0}
- {every: 4.0, burst: 1.0, join: 0, gain: 1.9952623149688828e-10, interference_gain: 1.0e-14, deadline: 10, delivery_ratio: 0.99,
  exponent: 1.0}
- {every: 4.0, burst: 1.0, join: 0, gain: 1.9952623149688828e-10, interference_gain: 1.0e-14, deadline: 10, delivery_ratio: 0.99,
  exponent: 1.0}
- {every: 4.0, burst: 1.0, join: 0, gain: 1.9952623149688828e-10, interference_gain: 1.0e-14, deadline: 10, delivery_ratio: 0.99,
  exponent: 1.0}
- {every: 4.0, burst: 1.0, join: 0, gain: 1.9952623149688828e-10, interference_gain: 1.0e-14, deadline: 10, delivery_ratio: 0.99,
  exponent: 1.0}
- {every: 4.0, burst: 1.0, join: 0, gain: 1.9952623149688828e-10, interference_gain: 1.0e-14, deadline: 10, delivery_ratio: 0.99,
  exponent: 1.0}
- {packet_bits: 12000.0, arrival: 4.166666666666667, burst: 1.0, join: 0, gain: 1.9952623149688828e-10, interference_gain: 1.0e-14,
  exponent: 1.0}
limits: {max_power: 5011872336272.715}
packet_bits: 1280.0
symbols_per_slot: 50000.0
packets_per_slot: any
buffer: 10000
estimation_error: 0.0
admission: false
learn: false
sense_fraction: 0.05
fading:
- {}
air:
  fading_memory: [0.0]
  doppler: [0.0]
  busy_slots: [0.0]
  slotted: true
  changes: []
