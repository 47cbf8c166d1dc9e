id: cogsched_hopper
label: Hopper (inner part)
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
- ${ gr_cogsched.grc.check() }
- |-
  ${ gr_cogsched.grc.require(availability is None or len(gr_cogsched.grc.per_channel(availability, frequencies)) == len(frequencies), 'Availability needs one value for each of the Channels, or one number for all.') }
- |-
  ${ gr_cogsched.grc.require(avg_power or max_power, 'Set Avg Power, Max Power or both.') }
- |-
  ${ gr_cogsched.grc.require(primaries or not max_primary_loss, 'Max Primary Loss needs Primaries. List the IDs of Primary blocks there.') }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
    import gr_cogsched.hopping
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.Hopper(
        timing=${timing}, frequencies=${frequencies}, slots=${slots},
        feedback=${feedback}, probe_power=${probe_power}, strategy=${strategy}, link_number=${link_number},
        problem=gr_cogsched.hopping.Problem(
            availability=gr_cogsched.grc.per_channel(${availability}, ${frequencies}),
            primaries=${primaries}, mode='${mode}', link='${link}', sense_fraction=${sense_fraction}, order=${order},
            limits=gr_cogsched.hopping.Limits(
                avg_power=${avg_power}, max_power=${max_power}, max_delay=${max_delay},
                avg_interference=${avg_interference}, max_collision=${max_collision}, window=${limit_window},
                max_primary_loss=${max_primary_loss}),
            **(${detector} or dict(detector=gr_cogsched.hopping.Detector(
                samples=${window}, primary_snr=${primary_snr}, signal='${signal}', pfa=${pfa if mode == 'overlay' else None}))),
            fading=${fading}, interference_gain=${interference_gain}, users=${users}, recursion='${recursion}',
            deadline=${deadline}, scheme='${scheme}', k=${k if scheme == 'best-of-k' else None},
            slotted=${slotted}, busy_slots=${busy_slots})))
  callbacks:
  # Keywords are quoted, as GRC would put "self." before one that is also a variable's name.
  - |-
    set_limits(gr_cogsched.hopping.Limits(**{'avg_power': ${avg_power}, 'max_power': ${max_power}, 'max_delay': ${max_delay}, 'avg_interference': ${avg_interference}, 'max_collision': ${max_collision}, 'window': ${limit_window}, 'max_primary_loss': ${max_primary_loss}}))

documentation: |-
  Senses the channels in turn in each slot, probes the free ones, and stops where the gain beats its threshold. This is an inner part: for a whole radio, use Link Sender.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Channels: the centre frequency of each channel, in Hz. In a simulation they must be the Simulated Air's.
  Availability: each channel's probability of being free, from 0 to 1: a list, or one value for all. With None, it is learnt.
  Mode: Overlay sends only on channels that read free. Underlay weighs how busy a channel reads against Avg Interference.
  Link: Pilots only credits each burst with the bits that its SNR could carry. Modem carries packets, through a Modulator and a Demodulator.
  Strategy: None uses our rule for when to stop and send. For your own, name a subclass of gr_cogsched.hopping.Strategy or an instance of one, for example from a Python Module block.
  Avg Power: the limit on the mean transmit power, as a multiple of the receiver's noise power. At 10, a channel of gain 1 has an SNR of 10 dB. None is no limit.
  Max Power: the limit on every burst's power, as a multiple of the receiver's noise power. None is no limit.
  Max Delay: the limit on the mean number of slots from one burst to the next. It does not bound how long a packet waits. None is no limit.
  Avg Interference: the limit on the mean interference at the primary's receiver, as a multiple of the receiver's noise power. None is no limit.
  Max Collision: the share of slots in which a burst may fall on an active primary, such as 0.01. None is no limit.
  Detector: the ID of a Detector block, which takes the place of the Sensing tab's window, SNR, false alarms and signal. Set the Channel Sensor to match.
  Primaries: the IDs of Primary blocks, such as [primary], for licensed links that send real packets.
  Max Primary Loss: the share of each of those primaries' packets that may be destroyed, such as 0.05. None is no limit.
  Limits Window: the limits on means then also hold over every run of this many slots. None holds them only from the start.
  Stop After: the flowgraph ends after this many slots. With None, it runs until you stop it.
  Sense Fraction: the share of a slot that it takes to sense and probe one channel, such as 0.05.
  Window: the samples in one sensing decision. It must equal the Channel Sensor's.
  Primary SNR: the SNR of the weakest primary that must be found, as a power ratio.
  False-alarm Probability: the probability that noise alone is called busy, in one window. It must equal the Channel Sensor's.
  Primary's Signal: Constant envelope is like FM or FSK. Noise-like is like OFDM, and is harder to find.
  Order: the order in which to sense: 'listed', 'best', or a list of channel numbers from 0.
  Fading: the law of the link's gain, such as gr_cogsched.hopping.Fading(law='nakagami', m=2, mean=4), or a list with one for each channel.
  Gains to Primary: the power gain to the primary's receiver, as a ratio: a list, or one value for all channels.
  Primaries Keep to Slots: with False, primaries start and stop at any moment, also during a burst, as real ones do. The limits on harm then allow for that.
  Primary's Stay: how many slots such a primary stays on, on average. With None, it is learnt.
  Users: how many transmitters share the channels. Each has its own burst port.
  Recursion: with several users, Large population finds the thresholds by an approximation.
  Deadline: the share of frames in which enough bursts must be sent, such as gr_cogsched.hopping.Deadline(packets=2, slots=4, success=0.95). None is no deadline.
  Scheme: Optimal stopping suits a band that is drawn anew in each slot. Belief learns how long primaries stay on and how slowly the gains fade, and senses the most promising channel first. All at once needs wideband tuning. The others are baselines.
  K: how many channels Best of K senses.
  Price Feedback: True corrects the rule by what the link really spends, so that the limits hold when the model is wrong.
  Probe Power: the power of the probes that measure a gain, as a multiple of the receiver's noise power. None picks one that measures a mean gain well.
  Link Number: links that share channels each need their own number, from 0. With None, those in one flowgraph number themselves.

  Only the underlined parameters follow a slider. The others are read once, at the start.

  Ports:
  sensed, window: from and to the Channel Sensor.
  command: to the source of the sensing radio.
  burst: to each user's Power Control.
  measured: from each user's Burst Receiver.
  outcome: {slot, user, channel, gain, power, nats} for each burst.
  backlog: from each Modulator that holds a bound. The Hopper takes the first free channel when their packets cannot wait.

file_format: 1
