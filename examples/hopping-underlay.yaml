# A weak detector, so the link can never be sure. It sends anyway, with less power the likelier a primary is.
kind: hopping
mode: underlay
availability: [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5]
detector: {samples: 10, primary_snr: 2.0}
interference_gain: 1.0      # to the primary; or a list, with one value per channel
limits: {avg_interference: 0.1, max_power: 10, max_delay: 1.03}
