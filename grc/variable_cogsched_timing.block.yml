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

value: ${ gr_cogsched.Timing(sample_rate=sample_rate, slot_samples=slot_samples, settle_samples=settle_samples,
  turnaround_samples=turnaround_samples, pilot_samples=pilot_samples) }

asserts:
- ${ sample_rate > 0 }
- ${ settle_samples >= 0 and turnaround_samples >= 0 and pilot_samples >= 1 }
- ${ slot_samples > settle_samples + turnaround_samples }

templates:
  imports: import gr_cogsched
  var_make: |-
    self.${id} = ${id} = gr_cogsched.Timing(sample_rate=${sample_rate}, slot_samples=${slot_samples}, settle_samples=${settle_samples}, turnaround_samples=${turnaround_samples}, pilot_samples=${pilot_samples}, tuning='${tuning}')

documentation: |-
  The slot clock that all blocks of one network share. Give its ID to their Timing parameter.

  Slot: slot k starts at sample k times this, counted in the radio's time.
  Settling: from a retune to the first usable sample.
  Turnaround: from the end of a window to the first action that depends on it. The host must answer within it.
  Uplink Pilot: the start of each uplink slot, in which users hear the primary's pilot.
  Tuning: every USRP can time a digital retune. A B2xx cannot time its LO.

file_format: 1
