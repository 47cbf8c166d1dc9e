id: cogsched_modulator
label: Modulator
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: user, label: User, dtype: int, default: '0'}
- {id: buffer_bytes, label: Buffer (bytes), dtype: int, default: 2**24, hide: part}

inputs:
- {domain: message, id: pdu}
- {domain: message, id: burst}
- {domain: message, id: receipt}

outputs:
- {domain: message, id: samples}
- {domain: message, id: remaining, optional: true}

asserts:
- ${ 0 <= user < 1024 }
- ${ buffer_bytes >= 16 }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.Modulator(timing=${timing}, user=${user}, buffer_bytes=${buffer_bytes})

documentation: |-
  Fills the bursts that a controller schedules with the bytes of PDUs, and sends again what was lost. It goes between the controller and Power Control, and the controller's Link must be Modem. While nothing waits, nothing is sent.

  Buffer: PDUs that find it full are dropped.

  pdu: packets of any size, such as from a Socket PDU block.
  burst: from the controller.
  receipt: from the Demodulator at the far end, or on an uplink from the User Queue.
  samples: to Power Control's burst port.
  remaining: to the User Queue, on an uplink.

file_format: 1
