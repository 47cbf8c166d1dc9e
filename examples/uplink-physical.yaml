# A cell in dBm, ms and kbit/s. radio.noise_figure sets the noise, here to -107 dBm, and makes the gains path gains.
kind: uplink
radio: {sample_rate: 1 MS/s, slot_samples: 2 ms, noise_figure: 7 dB}
packet_bits: 3000 bytes
limits: {max_power: 20 dBm, peak_interference: -95 dBm, avg_interference: -103 dBm}
users:
  - {arrival: 400 kbit/s, gain: -110 dB, interference_gain: -118 dB, max_delay: 12 ms}
  - {arrival: 800 kbit/s, gain: -105 dB, interference_gain: -120 dB, max_delay: 20 ms}
