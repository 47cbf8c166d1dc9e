id: cogsched_user_queue
label: User Queue
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: user, label: User, dtype: int, default: '0'}
- {id: link, label: Link, dtype: enum, default: shannon, options: [shannon, modem], option_labels: [Pilots only, Modem]}
- {id: frequency, label: Frequency (Hz), dtype: real, default: '903e6'}
- {id: arrival, label: Packets per Slot, dtype: real, default: '0.01'}
- {id: every, label: One Packet Every (slots), dtype: raw, default: None, hide: "${ 'none' if every else 'part' }"}
- {id: packet_bits, label: Packet (bits), dtype: real, default: '1000'}
- id: packets_per_slot
  label: A Slot Carries
  dtype: enum
  default: '1'
  options: ['1', "'any'"]
  option_labels: [One packet, As many as fit]
  hide: ${ 'part' if packets_per_slot == '1' else 'none' }
- {id: pilot_power, label: Primary's Pilot Power, dtype: raw, default: '1e6', hide: part}
- {id: interference_gain, label: Worst Gain to Primary, dtype: raw, default: None, hide: part}
- {id: buffer_packets, label: Buffer (packets), dtype: int, default: '10000', hide: part}
- {id: seed, label: Seed, dtype: int, default: '0', hide: part}
- {id: burst, label: Packets per Batch, dtype: real, default: '1', category: Advanced, hide: part}
- {id: trace, label: Trace, dtype: raw, default: None, category: Advanced, hide: part}
- {id: join, label: Join (slot), dtype: int, default: '0', category: Advanced, hide: part}
- {id: leave, label: Leave (slot), dtype: raw, default: None, category: Advanced, hide: part}
- {id: deadline, label: Deadline (slots), dtype: raw, default: None, category: Advanced, hide: part}
- {id: estimation_error, label: Estimation Error, dtype: real, default: '0', category: Advanced, hide: part}

inputs:
- {domain: message, id: measured}
- {domain: message, id: grant}
- {domain: message, id: pdu, optional: true}
- {domain: message, id: remaining, optional: true, hide: "${ link != 'modem' }"}
- {domain: message, id: frames, optional: true, hide: "${ link == 'modem' }"}

outputs:
- {domain: message, id: listen}
- {domain: message, id: report}
- {domain: message, id: burst}
- {domain: message, id: delivered, optional: true}
- {domain: message, id: acked, optional: true}
- {domain: message, id: payload, optional: true, hide: "${ link != 'modem' }"}
- {domain: message, id: receipt, optional: true, hide: "${ link != 'modem' }"}

asserts:
- ${ user >= 0 and buffer_packets >= 1 and seed >= 0 }
- ${ arrival <= 1 or packets_per_slot != '1' }
- ${ every is None or arrival == 0 }
- ${ 0 <= arrival and burst >= 1 and 0 <= estimation_error <= 1 }
- ${ trace is None or arrival == 0 }
- ${ (pilot_power is None) != (interference_gain is None) }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.UserQueue(timing=${timing}, user=${user}, frequency=${frequency}, arrival=${arrival}, packet_bits=${packet_bits}, pilot_power=${pilot_power}, interference_gain=${interference_gain}, buffer=${buffer_packets}, seed=${seed}, burst=${burst}, trace=${trace}, join=${join}, leave=${leave}, deadline=${deadline}, estimation_error=${estimation_error}, link='${link}', every=${every}, packets_per_slot=${packets_per_slot})

documentation: |-
  A secondary user: it queues packets, reports to the Base Station in every slot, and sends when granted.

  User: its place in the Base Station's lists.
  Primary's Pilot Power, Worst Gain to Primary: set one. The first measures the gain to the primary; the second assumes it, and is the one to use if the station hops.
  Packets per Slot: random packets. Set it to 0 if they come from pdu, from Trace, a list of (slot, bits), or periodically by One Packet Every.
  A Slot Carries: as in the Base Station.
  Deadline: a packet that has not left by then is dropped.

  pdu: packets of any number of bytes.
  measured, listen: from and to this user's Burst Receiver.
  grant, report: from and to the Base Station.
  burst: to Power Control or, if the Link is Modem, to a Modulator.
  payload, receipt, remaining: to that Modulator's pdu and receipt, and from its remaining.
  frames: from a PHY Sender, if one stands between burst and Power Control. Set Packets per Slot to 0.
  delivered: {slot, user, delay} for each packet.
  acked: each PDU again, once it is delivered.

file_format: 1
