id: cogsched_phy_receiver
label: PHY Receiver
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: noise_dbfs, label: Noise (dBFS), dtype: raw, default: None}
- {id: flush_samples, label: Flush (samples), dtype: int, default: '1024', hide: part}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: listen}

outputs:
- {domain: stream, dtype: complex}
- {domain: message, id: measured}
- {domain: message, id: command, optional: true}

asserts:
- ${ gr_cogsched.grc.check() }
- ${ flush_samples >= 0 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.PhyReceiver(timing=${timing}, noise_dbfs=${noise_dbfs}, flush_samples=${flush_samples}))

documentation: |-
  A Burst Receiver that hands each data burst on to a receiver of your own, such as OFDM Receiver. It measures probes by our pilots, and data by its energy. This is an inner part: for a whole radio, use Link Receiver or Cell Station with Own PHY.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Noise: the receiver's noise floor, in dBFS. With None, it is learnt from the probes.
  Flush: the samples of faint noise after each burst, which push it through your receiver's filters.

  Ports:
  in: samples from the radio's source.
  out: the data bursts, each scaled to a peak of 1 and tagged burst.
  listen, measured, command: as for the Burst Receiver.

file_format: 1
