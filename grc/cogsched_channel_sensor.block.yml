id: cogsched_channel_sensor
label: Channel Sensor
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: window, label: Window (samples), dtype: int, default: '32'}
- {id: pfa, label: False-alarm Probability, dtype: real, default: '1e-6'}
- {id: noise_dbfs, label: Noise (dBFS), dtype: raw, default: None}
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
  make: gr_cogsched.blocks.ChannelSensor(timing=${timing}, window=${window}, pfa=${pfa}, noise_dbfs=${noise_dbfs}, remove_dc=${remove_dc})

documentation: |-
  The energy detector, applied to the timed windows that a controller asks for. It finds them by the rx_time tag.

  Window: it must equal the Hopper's.
  Noise: None learns the floor; every window is busy until then.

  window: {start, length}.
  sensed: {start, statistic, busy}. A window with missing samples is busy. Clock messages on this port start the controller.

file_format: 1
