id: cogsched_modulator
label: Modulator
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: user, label: User, dtype: int, default: '0'}
- {id: buffer_bytes, label: Buffer (bytes), dtype: int, default: 2**24, hide: part}
- {id: max_latency, label: Max Latency (s), dtype: raw, default: None, hide: "${ 'none' if max_latency else 'part' }"}
- {id: flows, label: Flows, dtype: raw, default: '[]', hide: "${ 'part' if not flows else 'none' }"}

inputs:
- {domain: message, id: pdu}
- {domain: message, id: burst}
- {domain: message, id: receipt}
- {domain: message, id: clock, optional: "${ not (flows or max_latency) }", hide: "${ not (flows or max_latency) }"}

outputs:
- {domain: message, id: samples}
- {domain: message, id: remaining, optional: true}
- {domain: message, id: backlog, optional: "${ not (flows or max_latency) }", hide: "${ not (flows or max_latency) }"}
- {domain: message, id: latency, optional: true, hide: "${ not (flows or max_latency) }"}

asserts:
- ${ 0 <= user < 1024 }
- ${ buffer_bytes >= 16 }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.Modulator(timing=${timing}, user=${user}, buffer_bytes=${buffer_bytes}, flows=${flows}, max_latency=${max_latency})
  callbacks:
  - set_max_latency(${max_latency})

documentation: |-
  Fills the bursts that a controller schedules with the bytes of PDUs, and sends again what was lost. It goes between the controller and Power Control, and the controller's Link must be Modem. While nothing waits, nothing is sent.

  Buffer: PDUs that find it full are dropped.
  Max Latency: on a link, a bound on the mean time from a packet's queueing to its delivery.
  Flows: the IDs of Flow blocks, such as [voice, control], the same at both ends. Their packets go first, and their bounds are held.

  pdu: packets of any size, such as from a Socket PDU block.
  burst: from the controller.
  receipt: from the Demodulator at the far end, or on an uplink from the User Queue.
  samples: to Power Control's burst port.
  remaining: to the User Queue, on an uplink.
  clock, backlog: with a bound, from the Channel Sensor's sensed and to the Hopper.
  latency: to a Limit View.

file_format: 1
