id: cogsched_energy_detector
label: Energy Detector
flags: [python]

parameters:
- {id: window, label: Window (samples), dtype: int, default: '64'}
- {id: pfa, label: False-alarm Probability, dtype: real, default: '1e-3'}
- {id: noise_dbfs, label: Noise (dBFS), dtype: raw, default: None, hide: "${ 'part' if noise_dbfs is None else 'none' }"}
- {id: remove_dc, label: Remove DC, dtype: bool, default: 'True', hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {label: statistic, domain: stream, dtype: float}
- {label: busy, domain: stream, dtype: byte, optional: true}

asserts:
- ${ window >= 2 }
- ${ 0 < pfa < 1 }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.EnergyDetector(window=${window}, pfa=${pfa}, noise_dbfs=${noise_dbfs}, remove_dc=${remove_dc})
  callbacks:
  - set_pfa(${pfa})

documentation: |-
  Decides busy or free for each window of samples.

  False-alarm Probability: how often noise alone is called busy.
  Noise: None finds the floor from the samples; the first 32 windows are then busy, with an infinite statistic.
  Remove DC: tracks the receiver's offset while the channel is free.

  statistic: the window's mean power over the noise power, so about 1 when free.
  busy: 1 or 0.

file_format: 1
