id: cogsched_base_station
label: Base Station (inner part)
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
- ${ gr_cogsched.grc.check() }
- |-
  ${ gr_cogsched.grc.require(len(arrivals) == len(gains) == len(interference_gains) == len(max_delays), 'Packets per Slot, Gains, Gains to Primary and Max Delays each need one entry for each user.') }
- |-
  ${ gr_cogsched.grc.require(user_options is None or len(user_options) == len(arrivals), 'More per User needs one dict for each user.') }
- |-
  ${ gr_cogsched.grc.require(policy != 'own' or own_policy is not None, 'Name your policy under Policy Class.') }
- |-
  ${ gr_cogsched.grc.require(frequency is not None or availability is None, 'A scheduler with no Frequency cannot sense. Set Availability to None.') }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
    import gr_cogsched.uplink
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.BaseStation(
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
            interference_fades=${interference_fades}, link='${link}')))
  callbacks:
  # Keywords are quoted, as GRC would put "self." before one that is also a variable's name.
  - |-
    set_limits(gr_cogsched.uplink.Limits(**{'max_power': ${max_power}, 'peak_interference': ${peak_interference}, 'avg_interference': ${avg_interference}}), ${max_delays})

documentation: |-
  Grants each slot to one user, with a power. Each list has one entry for each user. This is an inner part: for a whole radio, use Cell Station.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you. With no Frequency, it may be None.
  Policy: the rule that picks each slot's user and power. Opportunistic uses each slot's gains and needs no tuning. Deadline holds delivery ratios. DOIC and DOAC serve users by priority, and the others are baselines.
  Policy Class: for Your own, a subclass of gr_cogsched.uplink.Policy, for example from a Python Module block.
  Link: with Modem, the receiver is a Demodulator, and each grant names an MCS. Set the same in each User Queue.
  Frequency: the channel's centre in Hz, or with Availability a list. None makes it a scheduler with no radios: feed report with dicts such as {'user': 0, 'backlog': 2, 'gain': 3.0, 'interference_gain': 0.4}. A slot then ends when every user has reported, or one reports again.
  Availability: to sense and hop, a list of each channel's probability of being free.
  Sense Fraction: the share of a slot that it takes to sense and probe one channel, such as 0.05.
  Window: the samples in one sensing decision. It must equal the Channel Sensor's.
  Packets per Slot: each user's mean number of new packets in a slot. With None for a user, it is learnt.
  Gains: each user's mean power gain to the base station, as a ratio. With None for a user, it is learnt.
  Gains to Primary: each user's mean power gain to the primary's receiver, as a ratio.
  Max Delays: each user's limit on the mean delay of its packets, in slots. None is no limit.
  Max Power: the limit on every burst's power, as a multiple of the receiver's noise power.
  Peak Interference: the limit on every burst's interference at the primary's receiver, as a multiple of the receiver's noise power. None is no limit.
  Avg Interference: the limit on the mean interference at the primary's receiver, as a multiple of the receiver's noise power. None is no limit.
  Packet: the size of a packet, in bits.
  A Slot Carries: with One packet, the rest of a slot is lost when its packet ends. Short packets, such as those of voice, need As many as fit. Set the same in each User Queue.
  Symbols per Slot: with Pilots only, a slot carries this many times log2(1 + SNR) bits.
  V: the Lyapunov parameter of DOIC and DOAC, a plain number. A larger one comes nearer the optimum, and adapts more slowly. None picks a sound value.
  More per User: a list with a dict for each user, with any of every, packet_bits, burst, deadline, delivery_ratio, exponent and fading.
  Estimation Error: how far a measured gain may be off, as a share: 0.1 is up to 5% either way. Set the same in the Base Station and in each User Queue.
  Gains to Primary Fade: set False if the User Queues take a worst case, as on hardware.
  Admission Control: True refuses the packets that would overload the cell.
  Seed: a whole number that fixes the random draws, so that a run can be repeated.
  Stop After: the flowgraph ends after this many slots. With None, it runs until you stop it.

  Only the underlined parameters follow a slider. The others are read once, at the start.

  Ports:
  report, grant: from and to every User Queue.
  measured, listen: from and to the station's Burst Receiver.
  sensed, window: from and to its Channel Sensor, if it hops.
  receipt: from its Demodulator.

file_format: 1
