# The hopper is told nothing about the band: only the simulation reads `air`. Half way through, the band turns around.
kind: hopping
order: best
limits: {avg_power: 10, max_power: 100, max_delay: 1.1}
slots: 4000
air:
  availability: [0.1, 0.2, 0.4, 0.6, 0.8]
  fading: {mean: 3}
  noise_dbfs: -62
  changes:
    - {slot: 2000, availability: [0.8, 0.6, 0.4, 0.2, 0.1]}
