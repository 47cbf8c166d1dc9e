id: cogsched_base_station
label: Base Station
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- id: policy
  label: Policy
  dtype: enum
  default: opportunistic
  options: [opportunistic, doic, doac, doac-published, low-complexity, csma, max-weight, deadline, own]
  option_labels: [Opportunistic, DOIC, DOAC, DOAC as published, Low complexity, CSMA, Max-weight, Deadline, Your own]
- {id: own_policy, label: Policy Class, dtype: raw, default: None, hide: "${ 'none' if policy == 'own' else 'all' }"}
- {id: link, label: Link, dtype: enum, default: shannon, options: [shannon, modem], option_labels: [Pilots only, Modem]}
- {id: frequency, label: Frequency (Hz), dtype: raw, default: '903e6'}
- {id: availability, label: Availability, dtype: raw, default: None, hide: "${ 'part' if availability is None else 'none' }"}
- {id: sense_fraction, label: Sense Fraction, dtype: real, default: '0.05', hide: "${ 'all' if availability is None else 'part' }"}
- {id: window, label: Window (samples), dtype: int, default: '32', hide: "${ 'all' if availability is None else 'part' }"}
- {id: arrivals, label: Packets per Slot, dtype: raw, default: '[0.01, 0.01]'}
- {id: gains, label: Gains, dtype: raw, default: '[2, 4]'}
- {id: interference_gains, label: Gains to Primary, dtype: raw, default: '[0.4, 0.2]'}
- {id: max_delays, label: Max Delays (slots), dtype: raw, default: '[29, 40]'}
- {id: max_power, label: Max Power, dtype: real, default: '100'}
- {id: peak_interference, label: Peak Interference, dtype: raw, default: '50'}
- {id: avg_interference, label: Avg Interference, dtype: raw, default: None}
- {id: packet_bits, label: Packet (bits), dtype: real, default: '1000', hide: part}
- id: packets_per_slot
  label: A Slot Carries
  dtype: enum
  default: '1'
  options: ['1', "'any'"]
  option_labels: [One packet, As many as fit]
  hide: ${ 'part' if packets_per_slot == '1' else 'none' }
- {id: symbols_per_slot, label: Symbols per Slot, dtype: real, default: '6.931472', hide: part}
- {id: v, label: V, dtype: raw, default: None, category: Advanced, hide: part}
- {id: user_options, label: More per User, dtype: raw, default: None, category: Advanced, hide: part}
- {id: estimation_error, label: Estimation Error, dtype: real, default: '0', category: Advanced, hide: part}
- {id: interference_fades, label: Gains to Primary Fade, dtype: bool, default: 'True', category: Advanced, hide: part}
- {id: admission, label: Admission Control, dtype: bool, default: 'False', category: Advanced, hide: part}
- {id: seed, label: Seed, dtype: int, default: '0', category: Advanced, hide: part}
- {id: slots, label: Stop After (slots), dtype: raw, default: None, hide: "${ 'part' if slots is None else 'none' }"}

inputs:
- {domain: message, id: report}
- {domain: message, id: measured, optional: '${ frequency is None }', hide: '${ frequency is None }'}
- {domain: message, id: sensed, optional: true, hide: '${ availability is None }'}
- {domain: message, id: receipt, optional: true, hide: "${ link != 'modem' }"}

outputs:
- {domain: message, id: grant}
- {domain: message, id: listen, optional: '${ frequency is None }', hide: '${ frequency is None }'}
- {domain: message, id: window, optional: true, hide: '${ availability is None }'}

asserts:
- ${ len(arrivals) == len(gains) == len(interference_gains) == len(max_delays) }
- ${ user_options is None or len(user_options) == len(arrivals) }
- ${ policy != 'own' or own_policy is not None }
- ${ frequency is not None or availability is None }
- ${ max_power > 0 and 0 <= estimation_error <= 1 }

templates:
  imports: |-
    import gr_cogsched.blocks
    import gr_cogsched.uplink
  make: |-
    gr_cogsched.blocks.BaseStation(
        timing=${timing}, policy=${own_policy if policy == 'own' else repr(str(policy))}, frequency=${frequency},
        slots=${slots}, window=${window}, seed=${seed},
        cell=gr_cogsched.uplink.Cell(
            users=[
                gr_cogsched.uplink.User(
                    arrival=user[0], gain=user[1], interference_gain=user[2], max_delay=user[3], **user[4])
                for user in zip(
                    ${arrivals}, ${gains}, ${interference_gains}, ${max_delays},
                    ${user_options} or [{}] * len(${arrivals}))],
            limits=gr_cogsched.uplink.Limits(
                max_power=${max_power}, peak_interference=${peak_interference}, avg_interference=${avg_interference}),
            packet_bits=${packet_bits}, packets_per_slot=${packets_per_slot}, symbols_per_slot=${symbols_per_slot}, v=${v},
            estimation_error=${estimation_error}, admission=${admission},
            availability=${availability}, sense_fraction=${sense_fraction},
            interference_fades=${interference_fades}, link='${link}'))
  callbacks:
  # Keywords are quoted, as GRC would put "self." before one that is also a variable's name.
  - |-
    set_limits(gr_cogsched.uplink.Limits(**{'max_power': ${max_power}, 'peak_interference': ${peak_interference}, 'avg_interference': ${avg_interference}}), ${max_delays})

documentation: |-
  Grants each slot to one user, with a power. The lists have one entry per user. None is no limit, and a rate or a gain that is None is learnt.

  Policy: Opportunistic uses each slot's gains and needs no tuning. Deadline holds delivery ratios. The others are the thesis's. Your own takes a subclass of gr_cogsched.uplink.Policy, for instance from a Python Module block.
  Link: with Modem, the receiver is a Demodulator, and each grant names an MCS. Set it in each User Queue too.
  Frequency: None makes it the scheduler alone, with no radios. Timing may then be None too. Feed report with dicts such as {'user': 0, 'backlog': 2, 'gain': 3.0, 'interference_gain': 0.4}. Each slot ends when every user has reported, or one reports again.
  Availability: to hop, each channel's probability of being free. Frequency is then a list, and Window must match the Channel Sensor's.
  Gains, Gains to Primary: mean power gains.
  Symbols per Slot: a slot carries this many times log2(1 + SNR) bits, at the SNR that is measured.
  A Slot Carries: One packet is the thesis's convention. Short packets, such as those of voice, need As many as fit. Set it in each User Queue too.
  V: for DOIC and DOAC, larger is nearer the optimum and slower to adapt. None picks a sound value.
  More per User: a dict each, with any of every, packet_bits, burst, deadline, delivery_ratio, exponent and fading.
  Estimation Error: 0.1 allows for gains that are off by 5% either way. Set it in each User Queue too.
  Gains to Primary Fade: clear it if the User Queues take a worst case, as on hardware.
  Admission Control: refuse the packets that would overload the cell.

  report, grant: from and to every User Queue.
  measured, listen: from and to the station's Burst Receiver.
  sensed, window: from and to its Channel Sensor, if it hops.
  receipt: from its Demodulator.

file_format: 1
