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
- ${ gr_cogsched.grc.check() }
- ${ user >= 0 and buffer_packets >= 1 and seed >= 0 }
- |-
  ${ gr_cogsched.grc.require(arrival <= 1 or packets_per_slot != '1', 'For more than one packet a slot, set A Slot Carries to As many as fit.') }
- |-
  ${ gr_cogsched.grc.require(every is None or arrival == 0, 'With One Packet Every, set Packets per Slot to 0.') }
- ${ 0 <= arrival and burst >= 1 and 0 <= estimation_error <= 1 }
- |-
  ${ gr_cogsched.grc.require(trace is None or arrival == 0, 'With a Trace, set Packets per Slot to 0.') }
- |-
  ${ gr_cogsched.grc.require((pilot_power is None) != (interference_gain is None), "Give one of Primary's Pilot Power and Worst Gain to Primary, and set the other to None.") }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.UserQueue(timing=${timing}, user=${user}, frequency=${frequency}, arrival=${arrival}, packet_bits=${packet_bits}, pilot_power=${pilot_power}, interference_gain=${interference_gain}, buffer=${buffer_packets}, seed=${seed}, burst=${burst}, trace=${trace}, join=${join}, leave=${leave}, deadline=${deadline}, estimation_error=${estimation_error}, link='${link}', every=${every}, packets_per_slot=${packets_per_slot}))

documentation: |-
  Queues one user's packets, reports to the Base Station in every slot, and asks for a burst when it is granted one. This is an inner part: for a whole radio, use Cell User.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  User: this user's place in the Base Station's lists, from 0.
  Link: set it as in the Base Station.
  Frequency: the Base Station's channel, or its first, in Hz.
  Packets per Slot: the mean number of random packets that arrive in a slot. Set 0 if they come from pdu, Trace or One Packet Every.
  One Packet Every: the slots between periodic packets. None is no such packets.
  Packet: the size of a packet, in bits.
  A Slot Carries: set it as in the Base Station.
  Primary's Pilot Power: the power of the primary's pilot, as a multiple of the receiver's noise power, from which the gain to the primary is measured. Set this or Worst Gain to Primary.
  Worst Gain to Primary: the power gain to the primary that is assumed, as a ratio. Use it if the station hops, and on hardware.
  Buffer: how many packets may wait. Further ones are dropped and counted.
  Seed: a whole number that fixes the random draws, so that a run can be repeated.
  Packets per Batch: the mean number of random packets that arrive together.
  Trace: a list of (slot, bits), one for each packet.
  Join: the slot in which this user joins the cell.
  Leave: the slot in which it leaves. None is never.
  Deadline: a packet that has not left after so many slots is dropped. None is no deadline.
  Estimation Error: how far a measured gain may be off, as a share: 0.1 is up to 5% either way. Set the same in the Base Station and in each User Queue.

  Ports:
  pdu: packets of any number of bytes.
  measured, listen: from and to this user's Burst Receiver.
  grant, report: from and to the Base Station.
  burst: to Power Control or, with the modem, to a Modulator.
  payload, receipt, remaining: to that Modulator's pdu and receipt, and from its remaining.
  frames: from a PHY Sender, if one stands between burst and Power Control. Set Packets per Slot to 0.
  delivered: {slot, user, delay} for each packet.
  acked: each PDU again, once it is delivered.

file_format: 1
