id: variable_cogsched_timing
label: Slot Timing
flags: [show_id, python]

parameters:
- {id: sample_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
- {id: slot_samples, label: Slot (samples), dtype: int, default: '4000'}
- {id: settle_samples, label: Settling (samples), dtype: int, default: '0'}
- {id: turnaround_samples, label: Turnaround (samples), dtype: int, default: '0'}
- {id: pilot_samples, label: Uplink Pilot (samples), dtype: int, default: '64', hide: part}
- {id: usrp_plan, label: USRP Plan, dtype: raw, default: None, hide: "${ 'none' if usrp_plan else 'part' }"}
- id: tuning
  label: Tuning
  dtype: enum
  default: digital
  options: [digital, lo, wideband]
  option_labels: [Digital (parked LO), Move the LO, Wideband]
  hide: ${ 'all' if usrp_plan else 'part' }
- {id: lo_offset, label: LO Offset (Hz), dtype: real, default: '0', hide: "${ 'part' if tuning != 'digital' and not usrp_plan else 'all' }"}
- id: centre_frequency
  label: Stream's Centre (Hz)
  dtype: raw
  default: None
  hide: ${ 'none' if tuning == 'wideband' and not usrp_plan else 'all' }
- id: oversampling
  label: Oversampling
  dtype: int
  default: '8'
  hide: ${ 'none' if tuning == 'wideband' and not usrp_plan else 'all' }
- id: realtime
  label: Real Time
  dtype: bool
  default: 'False'
  hide: ${ 'all' if usrp_plan else 'none' if realtime else 'part' }
- id: delay_samples
  label: Filter Delay (samples)
  dtype: int
  default: '0'
  category: Advanced
  hide: ${ 'all' if usrp_plan else 'part' }
- {id: guard_samples, label: Guard (samples), dtype: int, default: '32', category: Advanced, hide: part}
- {id: offset_samples, label: Clock Offset (samples), dtype: int, default: '0', category: Advanced, hide: part}

value: ${ gr_cogsched.Timing(sample_rate=sample_rate, slot_samples=slot_samples, settle_samples=settle_samples,
  turnaround_samples=turnaround_samples, pilot_samples=pilot_samples) }

asserts:
- ${ gr_cogsched.grc.check() }
- |-
  ${ gr_cogsched.grc.require(slot_samples > settle_samples + turnaround_samples, 'A Slot must be longer than Settling and Turnaround together.') }

templates:
  imports: |-
    import gr_cogsched.grc
  var_make: |-
    <% slots = f'slot_samples={slot_samples}, settle_samples={settle_samples}, turnaround_samples={turnaround_samples}, pilot_samples={pilot_samples}, guard_samples={guard_samples}, offset_samples={offset_samples}' %>\
    % if str(usrp_plan) != 'None':
    self.${id} = ${id} = gr_cogsched.grc.build('${id}', lambda: ${usrp_plan}.timing(${slots}))
    % else:
    self.${id} = ${id} = gr_cogsched.grc.build('${id}', lambda: gr_cogsched.Timing(sample_rate=${sample_rate}, ${slots}, tuning='${tuning}', lo_offset=${lo_offset}, realtime=${realtime}, delay_samples=${delay_samples}${f', centre_frequency={centre_frequency}, oversampling={oversampling}' if str(tuning) == 'wideband' else ''}))
    % endif

documentation: |-
  The time slots that all radios of one network share. Every flowgraph needs one.

  Parameters:
  Sample Rate: the sample rate of one channel, in samples a second, which is also its width in Hz.
  Slot: the length of a slot, in samples. A radio senses once in each slot, and then sends for the rest of it. The modem needs 10000 or more.
  Settling: the samples from a retune to the first one that is usable. 0 suits a simulation.
  Turnaround: the samples from the end of a sensing window to the first action that depends on it. The host must answer within them. 0 suits a simulation.
  Uplink Pilot: the samples at the start of a cell's slot, in which its users hear the primary's pilot.
  USRP Plan: for hardware, the ID of a USRP Plan. It then sets the sample rate, the tuning, real time and the filter delay.
  Tuning: Digital and Move the LO retune the radio for each hop. Wideband streams all channels at once, and the blocks hop on the host.
  LO Offset: from the channel, or with Wideband from the Stream's Centre, to the local oscillator, in Hz.
  Stream's Centre: with Wideband, the middle of the stream, in Hz.
  Oversampling: with Wideband, the stream's rate as a multiple of the Sample Rate.
  Real Time: True lets time run free, as on hardware. With False, a simulation waits for every block, and can be repeated exactly.
  Filter Delay: the samples from a radio's sink to a source, which timestamps leave out. Bursts go out that much early.
  Guard: the samples of silence at each end of a modem's burst, which take up path delay and clock error.
  Clock Offset: the network's time minus this device's, in samples.

file_format: 1
