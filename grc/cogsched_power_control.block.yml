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
- ${ gr_cogsched.grc.check() }
- |-
  ${ gr_cogsched.grc.require(any([max_power, avg_power, peak_interference, avg_interference]), 'Set at least one limit on power or interference.') }
- ${ avg_slots > 0 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.PowerControl(timing=${timing}, max_power=${max_power}, avg_power=${avg_power}, avg_slots=${avg_slots}, peak_interference=${peak_interference}, interference_gain=${interference_gain}, water_level=${water_level}, unit_dbfs=${unit_dbfs}, length_tag=${length_tag}, avg_interference=${avg_interference}, window=${window}, beacon_frequency=${beacon_frequency}))
  callbacks:
  # Keywords are quoted, as GRC would put "self." before one that is also a variable's name.
  - |-
    set_limits(**{'max_power': ${max_power}, 'avg_power': ${avg_power}, 'peak_interference': ${peak_interference}, 'avg_interference': ${avg_interference}})

documentation: |-
  Scales timed bursts to their power, and enforces the limits whatever it is asked for. From the start, a mean exceeds its limit by at most 9%, or by 90 slots' worth if that is more. This is an inner part: for a whole radio, use Link Sender or Cell User.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Max Power: the limit on every burst's power, as a multiple of the receiver's noise power. None is no limit.
  Avg Power: the limit on the mean transmit power, as a multiple of the receiver's noise power. At 10, a channel of gain 1 has an SNR of 10 dB. None is no limit.
  Peak Interference: the limit on every burst's interference at the primary's receiver, as a multiple of the receiver's noise power. None is no limit. It uses the higher of the burst's own gain to the primary and Worst Gain to Primary. With neither, nothing is sent.
  Avg Interference: the limit on the mean interference at the primary's receiver, as a multiple of the receiver's noise power. None is no limit.
  Power 1: the transmit level of a burst of power 1, in dBFS.
  Averaging: how many slots' worth of a mean limit may be saved up, and then spent at once.
  Window: the limits on means also hold over every run of this many slots. None holds them only from the start.
  Worst Gain to Primary: the least power gain to the primary that is assumed for any burst, as a ratio.
  Water Level: for bursts that give only their gain: the level of water-filling, as a multiple of the receiver's noise power.
  Beacon: a frequency with no primary, in Hz. Only the limits on power apply there.
  Length Tag: the key of the tag that gives each burst's length, as in the radio's sink.

  Only the underlined parameters follow a slider. The others are read once, at the start.

  Ports:
  burst: {start, length, frequency} with power, or with gain and water_level. A dict sends pilots, and a PDU its own samples.
  out: the bursts, to the radio's sink.
  sent: each burst with its true power, which is 0 if it was refused.
  command: to a simulated radio's source, or to its sink if it has no source. In real time a retune travels with its burst instead.

file_format: 1
