# A weak, narrow primary over a noise floor that is 1 dB off. That is under the energy detector's SNR wall.
kind: hopping
availability: [0.5, 0.7]
detector:
  method: peak_detector.py:SpectralPeak    # or eigenvalue
  parameters: {bins: 16}
  samples: 1024
  primary_snr: -8 dB
  primary_bandwidth: 20%
  pmd: 1%
  noise_uncertainty: 1 dB
sense_fraction: 0.1
limits: {avg_power: 10, max_collision: 0.01}
air: {noise_dbfs: -71}                     # the nodes are told -70
