id: cogsched_power_control
label: Power Control
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: max_power, label: Max Power, dtype: raw, default: '100'}
- {id: avg_power, label: Avg Power, dtype: raw, default: None, hide: "${ 'part' if avg_power is None else 'none' }"}
- id: peak_interference
  label: Peak Interference
  dtype: raw
  default: None
  hide: ${ 'part' if peak_interference is None else 'none' }
- id: avg_interference
  label: Avg Interference
  dtype: raw
  default: None
  hide: ${ 'part' if avg_interference is None else 'none' }
- {id: unit_dbfs, label: Power 1 (dBFS), dtype: real, default: '-70'}
- {id: avg_slots, label: Averaging (slots), dtype: real, default: '1000', category: Advanced, hide: part}
- {id: window, label: Window (slots), dtype: raw, default: None, category: Advanced, hide: part}
- {id: interference_gain, label: Worst Gain to Primary, dtype: raw, default: None, category: Advanced, hide: part}
- {id: water_level, label: Water Level, dtype: raw, default: None, category: Advanced, hide: part}
- {id: beacon_frequency, label: Beacon (Hz), dtype: raw, default: None, category: Advanced, hide: part}
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len, category: Advanced, hide: part}

inputs:
- {domain: message, id: burst}

outputs:
- {domain: stream, dtype: complex}
- {domain: message, id: sent, optional: true}
- {domain: message, id: command, optional: true}

asserts:
- ${ any([max_power, avg_power, peak_interference, avg_interference]) }
- ${ avg_slots > 0 }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.PowerControl(timing=${timing}, max_power=${max_power}, avg_power=${avg_power}, avg_slots=${avg_slots}, peak_interference=${peak_interference}, interference_gain=${interference_gain}, water_level=${water_level}, unit_dbfs=${unit_dbfs}, length_tag=${length_tag}, avg_interference=${avg_interference}, window=${window}, beacon_frequency=${beacon_frequency})
  callbacks:
  # Keywords are quoted, as GRC would put "self." before one that is also a variable's name.
  - |-
    set_limits(**{'max_power': ${max_power}, 'avg_power': ${avg_power}, 'peak_interference': ${peak_interference}, 'avg_interference': ${avg_interference}})

documentation: |-
  Scales timed bursts to their power, and enforces the limits whatever it is asked for. Powers are in units of the receiver's noise, and None is no limit.

  Avg Power, Avg Interference: limits on the means over slots. From the start, they are exceeded by at most 9%, or 90 slots' worth if that is more.
  Averaging, Window: any T slots use at most T + Averaging slots' worth, and any Window slots at most their own.
  Peak Interference: the limit on power times the gain to the primary. That gain is the higher of the burst's own and Worst Gain to Primary. With neither, nothing is sent.
  Beacon: a frequency with no primary, where only the limits on power apply.
  Power 1: the level at which a burst of power 1 leaves.
  Water Level: for bursts that give a gain and no level of their own.

  burst: {start, length, frequency} with power, or with gain and water_level. A dict sends pilots, and a PDU its own samples.
  sent: the burst with its true power, which is 0 if it was refused.
  command: for a simulated radio's source, or for its sink if it has no source. In real time a retune travels with its burst instead.

file_format: 1
