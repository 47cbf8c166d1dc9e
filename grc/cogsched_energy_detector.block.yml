id: cogsched_energy_detector
label: Energy Detector
flags: [python]

parameters:
- {id: window, label: Window (samples), dtype: int, default: '64'}
- {id: pfa, label: False-alarm Probability, dtype: real, default: '1e-3'}
- {id: noise_dbfs, label: Noise (dBFS), dtype: raw, default: None, hide: "${ 'part' if noise_dbfs is None else 'none' }"}
- {id: remove_dc, label: Remove DC, dtype: bool, default: 'True', hide: part}
- {id: threshold_db, label: Threshold (dB), dtype: raw, default: None, hide: "${ 'part' if threshold_db is None else 'none' }"}
- {id: min_burst, label: Least Burst (samples), dtype: int, default: '0', hide: "${ 'none' if min_burst else 'part' }"}
- {id: method, label: Method, dtype: raw, default: "'energy'", hide: "${ 'part' if method == 'energy' else 'none' }"}
- {id: gain_db, label: Receiver Gain (dB), dtype: real, default: '0', hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {label: statistic, domain: stream, dtype: float}
- {label: busy, domain: stream, dtype: byte, optional: true}

asserts:
- ${ window >= 2 }
- ${ 0 < pfa < 1 }
- ${ threshold_db is None or threshold_db > 0 }
- ${ min_burst >= 0 }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.EnergyDetector(window=${window}, pfa=${pfa}, noise_dbfs=${noise_dbfs}, remove_dc=${remove_dc}, threshold_db=${threshold_db}, min_burst=${min_burst}, gain_db=${gain_db}, method=${method})
  callbacks:
  - set_pfa(${pfa})
  - set_threshold_db(${threshold_db})
  - set_gain_db(${gain_db})

documentation: |-
  Decides busy or free for each window of samples.

  False-alarm Probability: how often noise alone is called busy.
  Noise: None finds the floor from the samples; the first 32 windows are then busy, with an infinite statistic.
  Remove DC: tracks the receiver's offset while the channel is free.
  Threshold: busy means this far above the floor. None sets it from the false-alarm probability.
  Least Burst: shorter bursts, such as clicks, are called free. A burst's first outputs wait that long.
  Receiver Gain: set it to the source's gain variable, and the floor moves with it. Any other sudden rise counts as a primary.

  statistic: the window's mean power over the noise power, so about 1 when free.
  busy: 1 or 0.
  Method: 'energy', 'eigenvalue', or a subclass of gr_cogsched.sensing.DetectionMethod.

file_format: 1
