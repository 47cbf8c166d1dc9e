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

asserts:
- ${ gr_cogsched.grc.check() }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.BurstReceiver(timing=${timing}, noise_dbfs=${noise_dbfs}))

documentation: |-
  Tunes to each announced burst, and measures its SNR and the channel's gain from its pilots. A burst that is announced with own_samples is measured by its energy. This is an inner part: for a whole radio, use Link Receiver or Cell Station.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Noise: the receiver's noise floor, in dBFS. With None, it is learnt from what is left of the bursts without their pilots.

  Ports:
  in: samples from the radio's source.
  listen: {start, length, frequency, power}, such as Power Control's sent port gives.
  measured: {start, snr, gain, gain_bound, power}. Clock messages on this port start the controller.
  command: retunes, to this radio's source.

file_format: 1
