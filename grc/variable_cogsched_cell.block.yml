id: variable_cogsched_cell
label: Cell
flags: [show_id, python]

parameters:
- {id: link, label: Link, dtype: enum, default: shannon, options: [shannon, modem], option_labels: [Pilots only, Modem]}
- {id: arrivals, label: Packets per Slot, dtype: raw, default: '[0.01, 0.01]'}
- {id: gains, label: Gains, dtype: raw, default: '[2, 4]', hide: part}
- {id: interference_gains, label: Gains to Primary, dtype: raw, default: '[0.4, 0.2]', hide: part}
- {id: max_delays, label: Max Delays (slots), dtype: raw, default: '[29, 40]'}
- {id: max_power, label: Max Power, dtype: real, default: '100'}
- {id: peak_interference, label: Peak Interference, dtype: raw, default: '50'}
- {id: avg_interference, label: Avg Interference, dtype: raw, default: None}
- {id: limit_window, label: Limits Window (slots), dtype: raw, default: None, hide: part}
- {id: packet_bits, label: Packet (bits), dtype: real, default: '1000', hide: part}
- id: packets_per_slot
  label: A Slot Carries
  dtype: enum
  default: '1'
  options: ['1', "'any'"]
  option_labels: [One packet, As many as fit]
  hide: ${ 'part' if packets_per_slot == '1' else 'none' }
- {id: availability, label: Availability, dtype: raw, default: None, hide: part}
- {id: sense_fraction, label: Sense Fraction, dtype: real, default: '0.05', hide: "${ 'all' if availability is None else 'part' }"}
- {id: max_collision, label: Max Collision, dtype: raw, default: None, hide: "${ 'all' if availability is None else 'part' }"}
- {id: detector, label: Detector, dtype: raw, default: None, hide: "${ 'part' if detector is None else 'none' }"}
- {id: primaries, label: Primaries, dtype: raw, default: '[]', hide: "${ 'none' if primaries else 'part' }"}
- {id: max_primary_loss, label: Max Primary Loss, dtype: raw, default: None, hide: "${ 'none' if primaries else 'part' }"}
- {id: interference_fades, label: Gains to Primary Fade, dtype: bool, default: 'True', category: Advanced, hide: part}
- {id: user_options, label: More per User, dtype: raw, default: None, category: Advanced, hide: part}
- {id: more, label: More of the Cell, dtype: raw, default: '{}', category: Advanced, hide: part}

# Companion needs only to know whether the modem's ports exist.
value: ${ type('Cell', (), dict(link=link)) }

asserts:
- ${ gr_cogsched.grc.check() }
- |-
  ${ gr_cogsched.grc.require(len(arrivals) == len(gains) == len(interference_gains) == len(max_delays), 'Packets per Slot, Gains, Gains to Primary and Max Delays each need one entry for each user.') }
- |-
  ${ gr_cogsched.grc.require(user_options is None or len(user_options) == len(arrivals), 'More per User needs one dict for each user.') }
- |-
  ${ gr_cogsched.grc.require(primaries or not max_primary_loss, 'Max Primary Loss needs Primaries. List the IDs of Primary blocks there.') }
- |-
  ${ gr_cogsched.grc.require(availability is not None or not primaries, 'Primaries are for a cell that senses. Set Availability.') }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.uplink
  # Keywords are quoted, as GRC would put "self." before one that is also a variable's name.
  var_make: |-
    self.${id} = ${id} = gr_cogsched.grc.build('${id}', lambda: gr_cogsched.uplink.Cell(**{'users': [gr_cogsched.uplink.User(**dict(zip(('arrival', 'gain', 'interference_gain', 'max_delay'), each)), **each[4]) for each in zip(${arrivals}, ${gains}, ${interference_gains}, ${max_delays}, ${user_options} or [{}] * len(${arrivals}))], 'limits': gr_cogsched.uplink.Limits(**{'max_power': ${max_power}, 'peak_interference': ${peak_interference}, 'avg_interference': ${avg_interference}, 'window': ${limit_window}, 'max_collision': ${max_collision}, 'max_primary_loss': ${max_primary_loss}}), 'packet_bits': ${packet_bits}, 'packets_per_slot': ${packets_per_slot}, 'availability': ${availability}, 'sense_fraction': ${sense_fraction}, 'interference_fades': ${interference_fades}, 'link': '${link}', 'primaries': ${primaries}, **(${detector} or {}), **${more}}))
  callbacks:
  - |-
    self.set_${id}(gr_cogsched.uplink.Cell(**{'users': [gr_cogsched.uplink.User(**dict(zip(('arrival', 'gain', 'interference_gain', 'max_delay'), each)), **each[4]) for each in zip(${arrivals}, ${gains}, ${interference_gains}, ${max_delays}, ${user_options} or [{}] * len(${arrivals}))], 'limits': gr_cogsched.uplink.Limits(**{'max_power': ${max_power}, 'peak_interference': ${peak_interference}, 'avg_interference': ${avg_interference}, 'window': ${limit_window}, 'max_collision': ${max_collision}, 'max_primary_loss': ${max_primary_loss}}), 'packet_bits': ${packet_bits}, 'packets_per_slot': ${packets_per_slot}, 'availability': ${availability}, 'sense_fraction': ${sense_fraction}, 'interference_fades': ${interference_fades}, 'link': '${link}', 'primaries': ${primaries}, **(${detector} or {}), **${more}}))

documentation: |-
  An uplink cell: several users that send to one base station. Its users and limits are typed here once, for the Cell Station and every Cell User. Each list has one entry for each user. Only the limits and Max Delays follow a slider.

  Parameters:
  Link: Pilots only sends known symbols, and credits each burst with the bits that its SNR could carry. Modem carries real packets.
  Packets per Slot: each user's mean number of new packets in a slot. With None for a user, it is learnt.
  Gains: each user's mean power gain to the base station, as a ratio. With None for a user, it is learnt.
  Gains to Primary: each user's mean power gain to the primary's receiver, as a ratio.
  Max Delays: each user's limit on the mean delay of its packets, in slots. None is no limit.
  Max Power: the limit on every burst's power, as a multiple of the receiver's noise power.
  Peak Interference: the limit on every burst's interference at the primary's receiver, as a multiple of the receiver's noise power. None is no limit.
  Avg Interference: the limit on the mean interference at the primary's receiver, as a multiple of the receiver's noise power. None is no limit.
  Limits Window: Avg Interference then also holds over every run of this many slots. None holds it only from the start.
  Packet: the size of a packet, in bits.
  A Slot Carries: with One packet, the rest of a slot is lost when its packet ends. Short packets, such as those of voice, need As many as fit.
  Availability: for a cell that senses and hops, a list of each channel's probability of being free. With None, it stays on one channel and sends over the primary, within the limits on interference.
  Sense Fraction: the share of a slot that it takes to sense and probe one channel, such as 0.05.
  Max Collision: the share of slots in which a burst may fall on an active primary, such as 0.01. None is no limit. Say how the primaries behave in More of the Cell, such as {'slotted': False, 'busy_slots': 20}.
  Detector: the ID of a Detector block, for another method or window, an uncertain floor, or sensing by all nodes. None is an energy detector of 32 samples.
  Primaries: the IDs of Primary blocks, such as [primary], for licensed links that send real packets.
  Max Primary Loss: the share of each of those primaries' packets that may be destroyed, such as 0.05. None is no limit.
  Gains to Primary Fade: True measures each user's gain to the primary from the primary's pilot. Set False on hardware, where there is no such pilot: Gains to Primary are then worst cases.
  More per User: a list with a dict for each user, with any of every, packet_bits, burst, deadline and delivery_ratio. With every, the slots between periodic packets, make that user's Packets per Slot None.
  More of the Cell: a dict of other arguments of gr_cogsched.uplink.Cell, such as {'admission': True}.

file_format: 1
