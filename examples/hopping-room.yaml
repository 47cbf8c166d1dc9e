# The two ends of cogsched node in a room: people walk about, and others send packets of 3 ms on every channel.
# cogsched run holds both ends in virtual time, and cogsched solve predicts them.
kind: hopping
link: modem
availability: [0.9, 0.9, 0.9]
fading: {law: rician, k_factor: 2.5}
limits: {avg_power: 50, max_power: 100}
payload: {reverse: {}}          # both directions are kept full; without this line, only the sender's
air:
  doppler: 7 Hz
  slotted: false
  busy_slots: 3 ms
  primary_snr: 20 dB
radio:
  control: air
  sample_rate: 1 MS/s
  slot_samples: 20 ms
  impairments:
    oscillator_ppm: 2
    echoes: [{delay_samples: 1.5, gain_db: -12}]
