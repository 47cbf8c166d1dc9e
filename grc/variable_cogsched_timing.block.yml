id: variable_cogsched_timing
label: Slot Timing
flags: [show_id, python]

parameters:
- {id: sample_rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}
- {id: slot_samples, label: Slot (samples), dtype: int, default: '4000'}
- {id: settle_samples, label: Settling (samples), dtype: int, default: '0'}
- {id: turnaround_samples, label: Turnaround (samples), dtype: int, default: '0'}
- {id: pilot_samples, label: Uplink Pilot (samples), dtype: int, default: '64', hide: part}
- id: tuning
  label: Tuning
  dtype: enum
  default: digital
  options: [digital, lo]
  option_labels: [Digital (parked LO), Move the LO]
  hide: part
- {id: lo_offset, label: LO Offset (Hz), dtype: real, default: '0', hide: "${ 'part' if tuning == 'lo' else 'all' }"}
- {id: realtime, label: Real Time, dtype: bool, default: 'False', hide: "${ 'none' if realtime else 'part' }"}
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
    self.${id} = ${id} = gr_cogsched.Timing(sample_rate=${sample_rate}, slot_samples=${slot_samples}, settle_samples=${settle_samples}, turnaround_samples=${turnaround_samples}, pilot_samples=${pilot_samples}, tuning='${tuning}', lo_offset=${lo_offset}, realtime=${realtime}, guard_samples=${guard_samples}, offset_samples=${offset_samples})

documentation: |-
  The slot clock that all blocks of one network share. Give its ID to their Timing parameter.

  Slot: slot k starts at sample k times this, counted in the radio's time.
  Settling: from a retune to the first usable sample.
  Turnaround: from the end of a window to the first action that depends on it. The host must answer within it.
  Uplink Pilot: the start of each uplink slot, in which users hear the primary's pilot.
  Tuning: every USRP can time a digital retune. A B2xx cannot time its LO.
  Real Time: time runs free, and nothing waits for a solver. Turn it on for hardware.
  Guard: the modem's silence at each end of a burst, which takes up delay and clock error.
  Clock Offset: the network's time minus this node's device time.

file_format: 1
