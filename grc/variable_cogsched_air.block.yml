id: variable_cogsched_air
label: Simulated Air
flags: [show_id, python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: frequencies, label: Channels (Hz), dtype: real_vector, default: '[903e6, 904e6, 905e6]'}
- {id: availability, label: Availability, dtype: real_vector, default: '[0.2, 0.5, 0.8]'}
- {id: primary_snr, label: Primary SNR (linear), dtype: real_vector, default: '10'}
- {id: gains, label: Gain per Transmitter, dtype: real_vector, default: '[1.0]'}
- {id: interference_gains, label: Gains to Primary, dtype: real_vector, default: '[1.0]'}
- {id: primaries, label: Primaries, dtype: raw, default: '[]', hide: "${ 'none' if primaries else 'part' }"}
- {id: pair_gains, label: Gain per Pair, dtype: raw, default: None, hide: "${ 'part' if pair_gains is None else 'none' }"}
- {id: seed, label: Seed, dtype: int, default: '0'}
- {id: interference_fades, label: Gains to Primary Fade, dtype: bool, default: 'False', category: Advanced, hide: part}
- {id: pilot_power, label: Primary's Pilot Power, dtype: real, default: '0', category: Advanced, hide: part}
- {id: primary_bandwidth, label: Primary Bandwidth (share), dtype: real, default: '1', hide: "${ 'part' if primary_bandwidth == 1 else 'none' }"}
- id: primary_signal
  label: Primary's Signal
  dtype: enum
  default: constant
  options: [constant, noiselike]
  option_labels: [Constant envelope, Noise-like]
  category: Advanced
  hide: part
- {id: busy_slots, label: Primary's Stay (slots), dtype: real_vector, default: '0', category: Advanced, hide: part}
- {id: slotted, label: Primaries Keep to Slots, dtype: bool, default: 'True', category: Advanced, hide: part}
- {id: fading_memory, label: Fading Memory, dtype: real_vector, default: '0', category: Advanced, hide: part}
- {id: doppler, label: Doppler (Hz), dtype: real_vector, default: '0', category: Advanced, hide: part}
- {id: fading, label: Fading, dtype: raw, default: None, category: Advanced, hide: part}
- {id: noise_dbfs, label: Noise (dBFS), dtype: real, default: '-70', category: Advanced, hide: part}
- {id: unit_dbfs, label: Power 1 (dBFS), dtype: real, default: '-70', category: Advanced, hide: part}
- {id: start_time, label: Start Time (s), dtype: real, default: '0', category: Advanced, hide: part}
- {id: impairments, label: Impairments, dtype: raw, default: None, category: Advanced, hide: part}

# Companion needs only the name, and building an Air would compile code while the user types.
value: ${ 'air' }

asserts:
- ${ len(availability) in (1, len(frequencies)) }
- ${ min(availability) >= 0 and max(availability) <= 1 }
- ${ len(interference_gains) in (1, len(gains if pair_gains is None else pair_gains)) }
- ${ min(fading_memory) >= 0 and max(fading_memory) < 1 }
- ${ min(doppler) >= 0 and not (max(doppler) and max(fading_memory)) }
- ${ seed >= 0 and pilot_power >= 0 and noise_dbfs <= 0 }

templates:
  imports: |-
    import gr_cogsched.hopping
    import gr_cogsched.sim
  var_make: |-
    self.${id} = ${id} = gr_cogsched.sim.Air(timing=${timing}, frequencies=${frequencies}, availability=${availability}, primary_snr=${primary_snr}, primary_signal='${primary_signal}', primary_bandwidth=${primary_bandwidth}, busy_slots=${busy_slots}, slotted=${slotted}, fading_memory=${fading_memory}, doppler=${doppler}, fading=${fading}, gains=${gains if pair_gains == 'None' else pair_gains}, primaries=${primaries}, interference_gains=${interference_gains}, interference_fades=${interference_fades}, pilot_power=${pilot_power}, noise_dbfs=${noise_dbfs}, unit_dbfs=${unit_dbfs}, start_time=${start_time}, seed=${seed}, impairments=${impairments})

documentation: |-
  A band with primaries that come and go, fading and noise. Give its ID to the Simulated Sources and Sinks.

  Channels: centre frequencies, at least the sample rate apart.
  Availability: the probability that a channel is free in a slot; one value per channel, or one for all.
  Primary SNR: how loud an active primary is at every receiver.
  Primary Bandwidth: the share of its channel that a primary fills. Under 1, it is noise-like.
  Gain per Transmitter: radio r can transmit if there is an entry r. It is the mean power gain to its receiver.
  Gain per Pair: in its place, a row for each transmitter with a gain to each radio, such as [[0, 0.1, 1], [0.1, 0, 0.5]]. Every path then fades by itself. gr_cogsched.primaries.Propagation().gains(positions) makes one.
  Primaries: the IDs of Primary blocks, such as [primary]. They send real packets, in place of their channels' modelled primaries.
  Gains to Primary: per transmitter. They are Rayleigh faded if Gains to Primary Fade is on.
  Primary's Pilot Power: above 0, an active primary's receiver opens each slot with a pilot, for uplink users.
  Primary's Stay: its mean time on the air. 0 draws each slot anew.
  Primaries Keep to Slots: if not, they start and stop at any moment, also during a burst. Tell the Hopper too.
  Fading Memory: the correlation of a path's complex amplitude from one slot to the next, such as 0.99.
  Doppler: the largest shift, such as 7 for people who walk at 2.4 GHz. Paths then fade within a burst, and each echo by itself. Use it or Fading Memory, not both.
  Fading: None for Rayleigh, or gr_cogsched.hopping.Fading(law='rician', k_factor=3), or a list with one per channel. law='none' is a steady gain.
  Power 1: the level of a burst of power 1. It must equal Power Control's.
  Impairments: such as gr_cogsched.sim.Impairments(frequency_offset=1500, delay_samples=5.3). It also has a USRP's traits: oscillator_ppm, filter_delay_samples, packet_samples, tune_queue, leakage_db, image_db and echoes. Offsets, delay and echoes need the modem.

file_format: 1
