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
- ${ gr_cogsched.grc.check() }
- ${ 0 <= user < 1024 }
- ${ buffer_bytes >= 16 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.Modulator(timing=${timing}, user=${user}, buffer_bytes=${buffer_bytes}, flows=${flows}, max_latency=${max_latency}))
  callbacks:
  - set_max_latency(${max_latency})

documentation: |-
  Fills the scheduled bursts with the bytes of PDUs, and sends again what was lost. It goes between Power Control and a Hopper or a User Queue whose Link is Modem. While nothing waits, nothing is sent. This is an inner part: for a whole radio, use Link Sender or Cell User.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  User: the user's number, from 0.
  Buffer: how many bytes may wait to be sent. A PDU that finds it full is dropped.
  Max Latency: the limit on the mean time from a packet's queueing to its delivery, in seconds. None is no limit.
  Flows: the IDs of Flow blocks, such as [voice, control], the same in every node. Their packets go first, and their bounds are held.

  Only the underlined parameters follow a slider. The others are read once, at the start.

  Ports:
  pdu: packets of any size, such as from a Socket PDU block.
  burst: from the Hopper or the User Queue.
  receipt: from the Demodulator at the far end, or in a cell from the User Queue.
  samples: to Power Control's burst port.
  remaining: to the User Queue, in a cell.
  clock, backlog: with a bound, from the Channel Sensor's sensed and to the Hopper.
  latency: to a Limit View.

file_format: 1
