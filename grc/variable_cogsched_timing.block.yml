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
- ${ sample_rate > 0 }
- ${ settle_samples >= 0 and turnaround_samples >= 0 and guard_samples >= 0 and pilot_samples >= 1 }
- ${ slot_samples > settle_samples + turnaround_samples }

templates:
  imports: import gr_cogsched
  var_make: |-
    <% slots = f'slot_samples={slot_samples}, settle_samples={settle_samples}, turnaround_samples={turnaround_samples}, pilot_samples={pilot_samples}, guard_samples={guard_samples}, offset_samples={offset_samples}' %>\
    % if str(usrp_plan) != 'None':
    self.${id} = ${id} = ${usrp_plan}.timing(${slots})
    % else:
    self.${id} = ${id} = gr_cogsched.Timing(sample_rate=${sample_rate}, ${slots}, tuning='${tuning}', lo_offset=${lo_offset}, realtime=${realtime}, delay_samples=${delay_samples}${f', centre_frequency={centre_frequency}, oversampling={oversampling}' if str(tuning) == 'wideband' else ''})
    % endif

documentation: |-
  The slot clock that all blocks of one network share. Give its ID to their Timing parameter.

  Slot: slot k starts at sample k times this, counted in the radio's time.
  Settling: from a retune to the first usable sample.
  Turnaround: from the end of a window to the first action that depends on it. The host must answer within it.
  Uplink Pilot: the start of each uplink slot, in which users hear the primary's pilot.
  USRP Plan: the ID of one, which then sets the sample rate, the tuning, real time and the filter delay.
  Tuning: Digital and Move the LO retune the radio. With Wideband it streams all channels at once, at Oversampling times the sample rate around the Stream's Centre, and the blocks hop on the host. LO Offset is then from that centre to the LO.
  Filter Delay: from a radio's sink to a source, which timestamps leave out. Bursts go out that much early.
  Real Time: time runs free, and nothing waits for a solver. Turn it on for hardware.
  Guard: the modem's silence at each end of a burst, which takes up delay and clock error.
  Clock Offset: the network's time minus this node's device time.

file_format: 1
