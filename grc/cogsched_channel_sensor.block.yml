id: cogsched_channel_sensor
label: Channel Sensor
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: window, label: Window (samples), dtype: int, default: '32'}
- {id: pfa, label: False-alarm Probability, dtype: real, default: '1e-6'}
- {id: noise_dbfs, label: Noise (dBFS), dtype: raw, default: None}
- {id: primary_snr, label: Weakest Primary SNR, dtype: raw, default: None, hide: "${ 'part' if noise_dbfs is None else 'all' }"}
- {id: signal, label: Primary Signal, dtype: enum, default: constant, options: [constant, noiselike], option_labels: [Constant envelope, Noise-like], hide: "${ 'all' if primary_snr is None else 'part' }"}
- {id: method, label: Method, dtype: raw, default: "'energy'", hide: "${ 'part' if method == 'energy' else 'none' }"}
- {id: noise_uncertainty, label: Noise Uncertainty (dB), dtype: real, default: '0', hide: part}
- {id: node, label: Node, dtype: int, default: '0', hide: part}
- {id: remove_dc, label: Remove DC, dtype: bool, default: 'True', hide: part}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: window}

outputs:
- {domain: message, id: sensed}

asserts:
- ${ gr_cogsched.grc.check() }
- ${ window >= 2 }
- ${ 0 < pfa < 1 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.ChannelSensor(timing=${timing}, window=${window}, pfa=${pfa}, noise_dbfs=${noise_dbfs}, remove_dc=${remove_dc}, primary_snr=${primary_snr}, signal='${signal}', noise_uncertainty=${noise_uncertainty}, method=${method}, node=${node}))

documentation: |-
  Runs the detector on the timed windows that a Hopper or a Base Station asks for. It finds them by the rx_time tag. This is an inner part: for a whole radio, use Link Sender or Cell Station.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Window: the samples in one sensing decision. It must equal the Hopper's or the Base Station's.
  False-alarm Probability: the probability that noise alone is called busy, in one window.
  Noise: the receiver's noise floor, in dBFS. With None, it is learnt from the samples. Every window is busy until then.
  Weakest Primary SNR: the SNR of the weakest primary, as a power ratio. A learnt floor is used only once it cannot be that primary's level.
  Primary Signal: Constant envelope is like FM or FSK. Noise-like is like OFDM, and is harder to find.
  Method: 'energy', 'eigenvalue', or a subclass of gr_cogsched.sensing.DetectionMethod.
  Noise Uncertainty: how far the true noise floor may be from the one in use, in dB either way. On real radios, 1 dB is usual.
  Node: where all nodes sense: 0 for the one that decides, 1 for a link's receiver, or 1 plus the number of a cell's user.
  Remove DC: True tracks the receiver's DC offset while the channel is free, and leaves it out.

  Ports:
  in: samples from the radio's source.
  window: {start, length}.
  sensed: {start, statistic, busy}. A window with missing samples is busy. Clock messages on this port start the controller.

file_format: 1
