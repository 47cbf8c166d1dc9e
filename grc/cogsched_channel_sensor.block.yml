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
- ${ window >= 2 }
- ${ 0 < pfa < 1 }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.ChannelSensor(timing=${timing}, window=${window}, pfa=${pfa}, noise_dbfs=${noise_dbfs}, remove_dc=${remove_dc}, primary_snr=${primary_snr}, signal='${signal}', noise_uncertainty=${noise_uncertainty}, method=${method}, node=${node})

documentation: |-
  The energy detector, applied to the timed windows that a controller asks for. It finds them by the rx_time tag.

  Window: it must equal the Hopper's.
  Noise: None learns the floor; every window is busy until then.
  Weakest Primary SNR (linear): a learnt floor is used only once it cannot be the level of such a primary.
  Method: 'energy', 'eigenvalue', or a subclass of gr_cogsched.sensing.DetectionMethod.
  Noise Uncertainty: how far the true floor may be from the one in use.
  Node: where all nodes sense, 0 for the one that decides, 1 for a link's receiver, or 1 + a cell's user.

  window: {start, length}.
  sensed: {start, statistic, busy}. A window with missing samples is busy. Clock messages on this port start the controller.

file_format: 1
