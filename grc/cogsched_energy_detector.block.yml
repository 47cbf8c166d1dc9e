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
- ${ gr_cogsched.grc.check() }
- ${ window >= 2 }
- ${ 0 < pfa < 1 }
- ${ threshold_db is None or threshold_db > 0 }
- ${ min_burst >= 0 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.EnergyDetector(window=${window}, pfa=${pfa}, noise_dbfs=${noise_dbfs}, remove_dc=${remove_dc}, threshold_db=${threshold_db}, min_burst=${min_burst}, gain_db=${gain_db}, method=${method}))
  callbacks:
  - set_pfa(${pfa})
  - set_threshold_db(${threshold_db})
  - set_gain_db(${gain_db})

documentation: |-
  Decides, for each window of samples, whether a signal is there. It works on any complex stream, and needs no other block of this module.

  Parameters:
  Window: the samples in one sensing decision. Sixteen times as many find a signal about 6 dB weaker.
  False-alarm Probability: the probability that noise alone is called busy, in one window.
  Noise: the receiver's noise floor, in dBFS. With None, it is learnt from the samples. The first 32 windows then count as busy, with an infinite statistic.
  Remove DC: True tracks the receiver's DC offset while the channel is free, and leaves it out.
  Threshold: busy means so many dB above the noise floor. None sets it from the False-alarm Probability.
  Least Burst: bursts of fewer samples, such as clicks, are called free. A burst's first outputs wait that long.
  Method: 'energy', 'eigenvalue', or a subclass of gr_cogsched.sensing.DetectionMethod.
  Receiver Gain: set it to the variable that holds the source's gain, in dB, and the floor moves with it. Any other sudden rise counts as a signal.

  Only the underlined parameters follow a slider. The others are read once, at the start.

  Ports:
  statistic: each window's mean power over the noise power, so about 1 when the channel is free.
  busy: 1 or 0 for each window.

file_format: 1
