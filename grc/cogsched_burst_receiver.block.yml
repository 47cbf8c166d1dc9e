id: cogsched_burst_receiver
label: Burst Receiver
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: noise_dbfs, label: Noise (dBFS), dtype: raw, default: None}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: listen}

outputs:
- {domain: message, id: measured}
- {domain: message, id: command, optional: true}

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.BurstReceiver(timing=${timing}, noise_dbfs=${noise_dbfs})

documentation: |-
  Tunes to each announced burst, and measures its SNR and the channel's gain from its pilots. A burst that is announced with own_samples is measured by its energy.

  Noise: None learns the floor from what is left of the bursts without their pilots.

  listen: {start, length, frequency, power}, such as Power Control's sent port gives.
  measured: {start, snr, gain, gain_bound, power}. Clock messages on this port start the controller.
  command: for the radio's source.

file_format: 1
