id: cogsched_base_station
label: Base Station
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing}
- {id: policy, label: Policy, dtype: enum, default: doic, options: [doic, doac], option_labels: [DOIC, DOAC]}
- {id: frequency, label: Frequency (Hz), dtype: real, default: '903e6'}
- {id: arrivals, label: Packets per Slot, dtype: real_vector, default: '[0.01, 0.01]'}
- {id: gains, label: Gains, dtype: real_vector, default: '[2, 4]'}
- {id: interference_gains, label: Gains to Primary, dtype: real_vector, default: '[0.4, 0.2]'}
- {id: max_delays, label: Max Delays (slots), dtype: raw, default: '[29, 40]'}
- {id: max_power, label: Max Power, dtype: real, default: '100'}
- {id: peak_interference, label: Peak Interference, dtype: raw, default: '50'}
- {id: avg_interference, label: Avg Interference, dtype: raw, default: None}
- {id: packet_bits, label: Packet (bits), dtype: real, default: '1000', hide: part}
- {id: symbols_per_slot, label: Symbols per Slot, dtype: real, default: '6.931472', hide: part}
- {id: v, label: V, dtype: raw, default: None, category: Advanced, hide: part}
- {id: slots, label: Stop After (slots), dtype: raw, default: None, hide: "${ 'part' if slots is None else 'none' }"}

inputs:
- {domain: message, id: report}
- {domain: message, id: measured}

outputs:
- {domain: message, id: grant}
- {domain: message, id: listen}

asserts:
- ${ len(arrivals) == len(gains) == len(interference_gains) == len(max_delays) }
- ${ max_power > 0 }

templates:
  imports: |-
    import gr_cogsched.blocks
    import gr_cogsched.uplink
  make: |-
    gr_cogsched.blocks.BaseStation(
        timing=${timing}, policy='${policy}', frequency=${frequency}, slots=${slots},
        cell=gr_cogsched.uplink.Cell(
            users=[
                gr_cogsched.uplink.User(arrival=user[0], gain=user[1], interference_gain=user[2], max_delay=user[3])
                for user in zip(${arrivals}, ${gains}, ${interference_gains}, ${max_delays})],
            limits=gr_cogsched.uplink.Limits(
                max_power=${max_power}, peak_interference=${peak_interference}, avg_interference=${avg_interference}),
            packet_bits=${packet_bits}, symbols_per_slot=${symbols_per_slot}, v=${v}))

documentation: |-
  Grants each slot to one user, with a power. The lists have one entry per user, and None is no limit.

  Policy: DOIC holds the delay bounds under the peak-interference limit. DOAC holds a mean-interference budget too.
  Gains, Gains to Primary: mean power gains.
  Symbols per Slot: a slot carries this many times log2(1 + SNR) bits, at the SNR that is measured.
  V: larger is nearer the optimum and slower to adapt. None picks a sound value.

  report, grant: from and to every User Queue.
  measured, listen: from and to the station's Burst Receiver.

file_format: 1
