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
- ${ gr_cogsched.grc.check() }
- |-
  ${ gr_cogsched.grc.require(len(availability) in (1, len(frequencies)), 'Availability needs one value for each of the Channels, or one number for all.') }
- |-
  ${ gr_cogsched.grc.require(min(availability) >= 0 and max(availability) <= 1, 'Availability is a probability from 0 to 1. For 20%, write 0.2.') }
- |-
  ${ gr_cogsched.grc.require(len(interference_gains) in (1, len(gains if pair_gains is None else pair_gains)), 'Gains to Primary needs one value for each transmitter, or one number for all.') }
- |-
  ${ gr_cogsched.grc.require(min(fading_memory) >= 0 and max(fading_memory) < 1, 'Fading Memory must be from 0 to under 1.') }
- |-
  ${ gr_cogsched.grc.require(min(doppler) >= 0 and not (max(doppler) and max(fading_memory)), 'Doppler must not be negative, and takes the place of Fading Memory. Set one of them to 0.') }
- ${ seed >= 0 and pilot_power >= 0 and noise_dbfs <= 0 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.hopping
    import gr_cogsched.sim
  var_make: |-
    self.${id} = ${id} = gr_cogsched.grc.build('${id}', lambda: gr_cogsched.sim.Air(timing=${timing}, frequencies=${frequencies}, availability=${availability}, primary_snr=${primary_snr}, primary_signal='${primary_signal}', primary_bandwidth=${primary_bandwidth}, busy_slots=${busy_slots}, slotted=${slotted}, fading_memory=${fading_memory}, doppler=${doppler}, fading=${fading}, gains=${gains if pair_gains == 'None' else pair_gains}, primaries=${primaries}, interference_gains=${interference_gains}, interference_fades=${interference_fades}, pilot_power=${pilot_power}, noise_dbfs=${noise_dbfs}, unit_dbfs=${unit_dbfs}, start_time=${start_time}, seed=${seed}, impairments=${impairments}))

documentation: |-
  A simulated band, with licensed users (primaries) that come and go, fading and noise. The Simulated Sources and Sinks share it.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Channels: the centre frequency of each channel, in Hz, at least the sample rate apart.
  Availability: each channel's probability of being free in a slot, from 0 to 1: a list, or one value for all.
  Primary SNR: how loud an active primary is at every receiver, as a power ratio over the noise: a list, or one value for all channels.
  Gain per Transmitter: the mean power gain from each transmitter to its receiver, as a ratio. Radio r can transmit only if there is an entry r.
  Gains to Primary: the power gain from each transmitter to the primary's receiver, as a ratio: a list, or one value for all.
  Primaries: the IDs of Primary blocks, such as [primary]. They send real packets, in place of their channels' modelled primaries.
  Gain per Pair: in place of Gain per Transmitter, a row for each transmitter with a power gain to each radio, such as [[0, 0.1, 1], [0.1, 0, 0.5]]. Every path then fades by itself. gr_cogsched.primaries.Propagation().gains(positions) makes one.
  Seed: a whole number that fixes the random draws, so that a run can be repeated.
  Gains to Primary Fade: True gives the Gains to Primary Rayleigh fading.
  Primary's Pilot Power: above 0, an active primary's receiver opens each slot with a pilot of this power, as a multiple of the receiver's noise power. A cell's users measure their gain to the primary from it.
  Primary Bandwidth: the share of its channel that a primary fills, up to 1. A narrower one is noise-like.
  Primary's Signal: Constant envelope is like FM or FSK. Noise-like is like OFDM, and is harder to find.
  Primary's Stay: how many slots a primary stays on, on average. 0 draws each slot anew.
  Primaries Keep to Slots: with False, primaries start and stop at any moment, also during a burst, as real ones do. Tell the sender too.
  Fading Memory: the correlation of a path's complex amplitude from one slot to the next, from 0 to under 1.
  Doppler: the largest Doppler shift in Hz, such as 7 for people who walk at 2.4 GHz. Paths then fade within a burst, and each echo by itself. Use it or Fading Memory, not both.
  Fading: None is Rayleigh. Or gr_cogsched.hopping.Fading(law='rician', k_factor=3), or a list with one for each channel. law='none' is a steady gain.
  Noise: the noise floor of every receiver, in dBFS.
  Power 1: the transmit level, in dBFS, of a burst that arrives as loud as the noise through a gain of 1. Give the senders the same.
  Start Time: what the radios' clocks show at the start, in seconds.
  Impairments: None is an ideal radio. Or gr_cogsched.sim.Impairments(frequency_offset=1500, delay_samples=5.3). It also takes a USRP's traits: oscillator_ppm, filter_delay_samples, packet_samples, tune_queue, leakage_db, image_db and echoes. Offsets, delay and echoes need the modem.

file_format: 1
