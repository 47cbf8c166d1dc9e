# A base station and three users that share only the air, as with cogsched node. The downlink to user 0 is kept full.
# cogsched run holds all four in virtual time, and cogsched solve predicts them.
kind: uplink
link: modem
availability: [0.5, 0.7]
fading: {law: rician, k_factor: 2.5}
packet_bits: 12000
limits: {max_power: 100}
users:
  - {arrival: 0.1, gain: 1}
  - {arrival: 0.1, gain: 0.5, max_delay: 8}
  - {arrival: 0.1, gain: 0.25}
payload: [{reverse: {}}, {}, {}]
air: {doppler: 7 Hz}
radio:
  control: air
  sample_rate: 1 MS/s
  impairments: {oscillator_ppm: 2}
