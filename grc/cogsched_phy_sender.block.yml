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
- ${ min_snr >= 0 }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.PhySender(timing=${timing}, length_tag=${length_tag}, min_snr=${min_snr})

documentation: |-
  Fills the bursts that a controller schedules with the frames of a transmitter of your own, such as OFDM Transmitter. It goes between the controller and Power Control, and the controller's Link must be Pilots only. A burst takes as many whole frames as fit, and each is sent once. While no frame waits, nothing is sent. A Link Sender or a Cell User with Own PHY has one inside.

  Length Tag: the transmitter's, on the first sample of each frame.
  Least SNR: frames wait for a Hopper's burst that will arrive at this SNR or more.

  Stream: the transmitter's frames, at any level.
  burst: from the controller.
  samples: to Power Control's burst port.
  frames: to the User Queue, on an uplink. They are then its packets.

file_format: 1
