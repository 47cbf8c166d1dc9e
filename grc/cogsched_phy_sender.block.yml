id: cogsched_phy_sender
label: PHY Sender
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len}
- {id: min_snr, label: Least SNR (linear), dtype: real, default: '0'}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: burst}

outputs:
- {domain: message, id: samples}
- {domain: message, id: frames, optional: true}

asserts:
- ${ gr_cogsched.grc.check() }
- ${ min_snr >= 0 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.PhySender(timing=${timing}, length_tag=${length_tag}, min_snr=${min_snr}))

documentation: |-
  Fills the scheduled bursts with the frames of a transmitter of your own, such as OFDM Transmitter. It goes between Power Control and a Hopper or a User Queue whose Link is Pilots only. A burst takes as many whole frames as fit, and each is sent once. While no frame waits, nothing is sent. This is an inner part: for a whole radio, use Link Sender or Cell User with Own PHY.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Length Tag: the key of the tag that gives the length of each of your transmitter's frames.
  Least SNR: your frames wait for a burst that will arrive at this SNR or more, as a power ratio. The stock OFDM Receiver needs about 100.

  Ports:
  in: your transmitter's frames, at any level.
  burst: from the Hopper or the User Queue.
  samples: to Power Control's burst port.
  frames: to the User Queue, in a cell. They are then its packets.

file_format: 1
