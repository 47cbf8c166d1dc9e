# A link in dBm and ms. radio.noise_figure sets the noise, here to -112 dBm, and makes the gains path gains.
kind: hopping
mode: underlay
radio: {sample_rate: 500 kS/s, slot_samples: 10 ms, noise_figure: 5 dB}
availability: [0.3, 0.5, 0.7]
detector: {primary_snr: -3 dB}
fading: {mean: -112 dB}       # to our receiver
interference_gain: -120 dB    # to the primary's
limits: {avg_power: 10 mW, max_power: 20 dBm, avg_interference: -120 dBm, max_delay: 13 ms}
