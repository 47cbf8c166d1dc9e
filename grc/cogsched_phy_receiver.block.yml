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
- ${ flush_samples >= 0 }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.PhyReceiver(timing=${timing}, noise_dbfs=${noise_dbfs}, flush_samples=${flush_samples})

documentation: |-
  A Burst Receiver that hands each data burst on to a receiver of your own, such as OFDM Receiver. It measures probes by our pilots, and data by its energy. A Link Receiver or a Cell Station with Own PHY has one inside.

  Noise: None learns the floor from the probes.
  Flush: the faint noise after each burst, which pushes it through your receiver's filters.

  Stream in: from the radio's source. Stream out: the data bursts, each scaled to a peak of 1 and tagged burst.
  listen, measured, command: as for the Burst Receiver.

file_format: 1
