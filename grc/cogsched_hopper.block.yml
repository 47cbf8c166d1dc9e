id: cogsched_hopper
label: Hopper
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: frequencies, label: Channels (Hz), dtype: real_vector, default: '[903e6, 904e6, 905e6]'}
- {id: availability, label: Availability, dtype: raw, default: '[0.2, 0.5, 0.8]'}
- {id: mode, label: Mode, dtype: enum, default: overlay, options: [overlay, underlay], option_labels: [Overlay, Underlay]}
- {id: link, label: Link, dtype: enum, default: shannon, options: [shannon, modem], option_labels: [Pilots only, Modem]}
- {id: strategy, label: Strategy, dtype: raw, default: None, hide: "${ 'part' if strategy is None else 'none' }"}
- {id: avg_power, label: Avg Power, dtype: raw, default: '10'}
- {id: max_power, label: Max Power, dtype: raw, default: '100'}
- {id: max_delay, label: Max Delay (slots), dtype: raw, default: None}
- id: avg_interference
  label: Avg Interference
  dtype: raw
  default: None
  hide: ${ 'part' if avg_interference is None else 'none' }
- id: max_collision
  label: Max Collision
  dtype: raw
  default: None
  hide: ${ 'part' if max_collision is None else 'none' }
- {id: detector, label: Detector, dtype: raw, default: None, hide: "${ 'part' if detector is None else 'none' }"}
- {id: primaries, label: Primaries, dtype: raw, default: '[]', hide: "${ 'none' if primaries else 'part' }"}
- {id: max_primary_loss, label: Max Primary Loss, dtype: raw, default: None, hide: "${ 'none' if primaries else 'part' }"}
- {id: limit_window, label: Limits Window (slots), dtype: raw, default: None, hide: part}
- {id: slots, label: Stop After (slots), dtype: raw, default: None, hide: "${ 'part' if slots is None else 'none' }"}

- {id: sense_fraction, label: Sense Fraction, dtype: real, default: '0.05', category: Sensing, hide: part}
- {id: window, label: Window (samples), dtype: int, default: '32', category: Sensing, hide: part}
- {id: primary_snr, label: Primary SNR (linear), dtype: real, default: '10', category: Sensing, hide: part}
- id: pfa
  label: False-alarm Probability
  dtype: real
  default: '1e-6'
  category: Sensing
  hide: ${ 'part' if mode == 'overlay' else 'all' }
- id: signal
  label: Primary's Signal
  dtype: enum
  default: constant
  options: [constant, noiselike]
  option_labels: [Constant envelope, Noise-like]
  category: Sensing
  hide: part
- {id: order, label: Order, dtype: raw, default: "'listed'", category: Sensing, hide: part}

- {id: fading, label: Fading, dtype: raw, default: gr_cogsched.hopping.Fading(), category: Model, hide: part}
- {id: interference_gain, label: Gains to Primary, dtype: real_vector, default: '1', category: Model, hide: part}
- {id: slotted, label: Primaries Keep to Slots, dtype: bool, default: 'True', category: Model, hide: part}
- id: busy_slots
  label: Primary's Stay (slots)
  dtype: raw
  default: None
  category: Model
  hide: ${ 'all' if slotted else 'part' }
- {id: users, label: Users, dtype: int, default: '1', category: Model, hide: part}
- id: recursion
  label: Recursion
  dtype: enum
  default: exact
  options: [exact, large-population]
  option_labels: [Exact, Large population]
  category: Model
  hide: ${ 'part' if users > 1 else 'all' }
- {id: deadline, label: Deadline, dtype: raw, default: None, category: Model, hide: part}
- id: scheme
  label: Scheme
  dtype: enum
  default: stopping
  options: [stopping, no-delay-limit, first-free, best-of-k, parallel, belief]
  option_labels: [Optimal stopping, No delay limit, First free channel, Best of K, All at once (wideband), Belief (remembers the band)]
  category: Model
  hide: part
- {id: k, label: K, dtype: int, default: '2', category: Model, hide: "${ 'part' if scheme == 'best-of-k' else 'all' }"}

- {id: feedback, label: Price Feedback, dtype: bool, default: 'True', category: Advanced, hide: part}
- {id: probe_power, label: Probe Power, dtype: raw, default: None, category: Advanced, hide: part}
- {id: link_number, label: Link Number, dtype: raw, default: None, category: Advanced, hide: "${ 'part' if link_number is None else 'none' }"}

inputs:
- {domain: message, id: sensed}
- {domain: message, id: measured}
- {domain: message, id: backlog, optional: true, hide: "${ link != 'modem' }"}

outputs:
- {domain: message, id: command}
- {domain: message, id: window}
- {domain: message, id: burst, multiplicity: '${ users }'}
- {domain: message, id: outcome, optional: true}

asserts:
- ${ availability is None or len(availability) == len(frequencies) }
- ${ any([avg_power, max_power]) }
- ${ bool(primaries) or not max_primary_loss }
- ${ 0 < sense_fraction < 1 and window >= 2 and users >= 1 }

templates:
  imports: |-
    import gr_cogsched.blocks
    import gr_cogsched.hopping
  make: |-
    gr_cogsched.blocks.Hopper(
        timing=${timing}, frequencies=${frequencies}, slots=${slots},
        feedback=${feedback}, probe_power=${probe_power}, strategy=${strategy}, link_number=${link_number},
        problem=gr_cogsched.hopping.Problem(
            availability=${availability}, primaries=${primaries}, mode='${mode}', link='${link}', sense_fraction=${sense_fraction}, order=${order},
            limits=gr_cogsched.hopping.Limits(
                avg_power=${avg_power}, max_power=${max_power}, max_delay=${max_delay},
                avg_interference=${avg_interference}, max_collision=${max_collision}, window=${limit_window},
                max_primary_loss=${max_primary_loss}),
            **(${detector} or dict(detector=gr_cogsched.hopping.Detector(
                samples=${window}, primary_snr=${primary_snr}, signal='${signal}', pfa=${pfa if mode == 'overlay' else None}))),
            fading=${fading}, interference_gain=${interference_gain}, users=${users}, recursion='${recursion}',
            deadline=${deadline}, scheme='${scheme}', k=${k if scheme == 'best-of-k' else None},
            slotted=${slotted}, busy_slots=${busy_slots}))
  callbacks:
  # Keywords are quoted, as GRC would put "self." before one that is also a variable's name.
  - |-
    set_limits(gr_cogsched.hopping.Limits(**{'avg_power': ${avg_power}, 'max_power': ${max_power}, 'max_delay': ${max_delay}, 'avg_interference': ${avg_interference}, 'max_collision': ${max_collision}, 'window': ${limit_window}, 'max_primary_loss': ${max_primary_loss}}))

documentation: |-
  Senses the channels in turn in each slot, probes the free ones, and stops where the gain beats its threshold. Powers are in units of the receiver's noise, and None is no limit.

  Limits Window: the means also hold over every window of this many slots.
  Detector: the ID of a Detector block, for another method or window, an uncertain floor, or sensing by all nodes. It takes the place of the Sensing tab. Set the Channel Sensor to match.
  Primaries: the IDs of Primary blocks, such as [primary]. Max Primary Loss: the share of each one's packets that may be destroyed, such as 0.05.
  Availability: each channel's probability of being free. None learns it, and the mean gains too.
  Link Number: links that share channels each need their own, from 0. With None, those in one flowgraph number themselves.
  Mode: overlay sends only on channels that read free. Underlay weighs the statistic against Avg Interference.
  Link: Pilots only credits each burst with ln(1 + SNR). Modem carries packets, through a Modulator and a Demodulator.
  Strategy: None follows the Scheme. Your own is a subclass of gr_cogsched.hopping.Strategy or an instance of one, for example from a Python Module block. It gets no more than the limits allow.
  Max Delay: the mean number of slots per burst. It does not bound how long packets wait: the Modulator's Max Latency and Flows do.
  Max Collision: bursts per slot that may fall on an active primary.
  Sense Fraction: the share of a slot for sensing and probing one channel.
  Window, False-alarm Probability: they must equal the Channel Sensor's.
  Order: 'listed', 'best', or a list of channel numbers.
  Fading: such as gr_cogsched.hopping.Fading(law='nakagami', m=2, mean=4), or a list with one per channel.
  Deadline: such as gr_cogsched.hopping.Deadline(packets=2, slots=4, success=0.95).
  Primaries Keep to Slots: clear it for real primaries, which can start during a burst. The limits on harm then allow for that. Their mean stay is learnt if it is None.
  Scheme: Belief learns how long primaries stay and gains last, and senses the most promising channel first.
  Price Feedback: holds the limits when the model is wrong.

  sensed, window: from and to the Channel Sensor.
  command: to the source of the sensing radio.
  burst: to each user's Power Control. measured: from each user's Burst Receiver.
  outcome: {slot, user, channel, gain, power, nats} for each burst.
  backlog: from each Modulator that holds a bound. It takes the first free channel when their packets cannot wait.

file_format: 1
