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
- ${ len(arrivals) == len(gains) == len(interference_gains) == len(max_delays) }
- ${ user_options is None or len(user_options) == len(arrivals) }
- ${ bool(primaries) or not max_primary_loss }
- ${ availability is not None or not primaries }

templates:
  imports: import gr_cogsched.uplink
  # Keywords are quoted, as GRC would put "self." before one that is also a variable's name.
  var_make: |-
    self.${id} = ${id} = gr_cogsched.uplink.Cell(**{'users': [gr_cogsched.uplink.User(**dict(zip(('arrival', 'gain', 'interference_gain', 'max_delay'), each)), **each[4]) for each in zip(${arrivals}, ${gains}, ${interference_gains}, ${max_delays}, ${user_options} or [{}] * len(${arrivals}))], 'limits': gr_cogsched.uplink.Limits(**{'max_power': ${max_power}, 'peak_interference': ${peak_interference}, 'avg_interference': ${avg_interference}, 'window': ${limit_window}, 'max_collision': ${max_collision}, 'max_primary_loss': ${max_primary_loss}}), 'packet_bits': ${packet_bits}, 'packets_per_slot': ${packets_per_slot}, 'availability': ${availability}, 'sense_fraction': ${sense_fraction}, 'interference_fades': ${interference_fades}, 'link': '${link}', 'primaries': ${primaries}, **(${detector} or {}), **${more}})
  callbacks:
  - |-
    self.set_${id}(gr_cogsched.uplink.Cell(**{'users': [gr_cogsched.uplink.User(**dict(zip(('arrival', 'gain', 'interference_gain', 'max_delay'), each)), **each[4]) for each in zip(${arrivals}, ${gains}, ${interference_gains}, ${max_delays}, ${user_options} or [{}] * len(${arrivals}))], 'limits': gr_cogsched.uplink.Limits(**{'max_power': ${max_power}, 'peak_interference': ${peak_interference}, 'avg_interference': ${avg_interference}, 'window': ${limit_window}, 'max_collision': ${max_collision}, 'max_primary_loss': ${max_primary_loss}}), 'packet_bits': ${packet_bits}, 'packets_per_slot': ${packets_per_slot}, 'availability': ${availability}, 'sense_fraction': ${sense_fraction}, 'interference_fades': ${interference_fades}, 'link': '${link}', 'primaries': ${primaries}, **(${detector} or {}), **${more}}))

documentation: |-
  An uplink cell: its users and its limits, typed once. Give its ID to the Cell Station and to every Cell User. The lists have one entry per user. None is no limit, and a rate or a gain that is None is learnt. The limits and delay bounds may change while it runs.

  Limits Window: Avg Interference also holds over every window of this many slots.
  Link: Pilots only credits each burst by its SNR. Modem carries real bytes.
  A Slot Carries: One packet is the thesis's convention. Short packets, such as those of voice, need As many as fit.
  More per User: a dict each, with any of every, packet_bits, burst, deadline and delivery_ratio. With every, the slots between periodic packets, make that user's rate None.
  Gains, Gains to Primary: mean power gains.
  Availability: to hop, each channel's probability of being free.
  Max Collision: the bursts in a slot that may fall on an active primary. Tell it how those behave in More of the Cell, such as {'slotted': False, 'busy_slots': 20}.
  Detector: the ID of a Detector block, for another method or window, an uncertain floor, or sensing by all nodes.
  Primaries: the IDs of Primary blocks, such as [primary]. Max Primary Loss: the share of each one's packets that may be destroyed, such as 0.05.
  Gains to Primary Fade: clear it on hardware, where no primary sends our pilot. The gains are then worst cases, as they are in a cell that hops.
  More of the Cell: other arguments of gr_cogsched.uplink.Cell, such as {'admission': True}.

file_format: 1
