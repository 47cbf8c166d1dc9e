id: cogsched_link_sender
label: Link Sender
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: frequencies, label: Channels (Hz), dtype: real_vector, default: '[903e6, 904e6, 905e6]', hide: part}
- {id: availability, label: Availability, dtype: raw, default: '[0.2, 0.5, 0.8]'}
- {id: link, label: Link, dtype: enum, default: shannon, options: [shannon, modem], option_labels: [Pilots only, Modem]}
- {id: own_phy, label: Own PHY, dtype: bool, default: 'False', hide: "${ 'none' if own_phy else 'part' }"}
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len, hide: "${ 'part' if own_phy else 'all' }"}
- {id: min_snr, label: Least SNR (linear), dtype: real, default: '0', hide: "${ 'part' if own_phy else 'all' }"}
- {id: strategy, label: Strategy, dtype: raw, default: None, hide: "${ 'part' if strategy is None else 'none' }"}
- {id: avg_power, label: Avg Power, dtype: raw, default: '10'}
- {id: max_power, label: Max Power, dtype: raw, default: '100'}
- {id: max_delay, label: Max Delay (slots), dtype: raw, default: None}
- {id: max_latency, label: Max Latency (s), dtype: raw, default: None, hide: "${ 'none' if max_latency else 'part' if link == 'modem' else 'all' }"}
- {id: flows, label: Flows, dtype: raw, default: '[]', hide: "${ 'none' if flows else 'part' if link == 'modem' else 'all' }"}
- {id: avg_interference, label: Avg Interference, dtype: raw, default: None, hide: part}
- {id: max_collision, label: Max Collision, dtype: raw, default: None, hide: part}
- {id: noise_dbfs, label: Noise (dBFS), dtype: raw, default: None, hide: part}
- {id: unit_dbfs, label: Power 1 (dBFS), dtype: raw, default: '-70', hide: part}
- {id: detector, label: Detector, dtype: raw, default: None, hide: "${ 'part' if detector is None else 'none' }"}
- {id: primaries, label: Primaries, dtype: raw, default: '[]', hide: "${ 'none' if primaries else 'part' }"}
- {id: max_primary_loss, label: Max Primary Loss, dtype: raw, default: None, hide: "${ 'none' if primaries else 'part' }"}
- {id: limit_window, label: Limits Window (slots), dtype: raw, default: None, hide: part}
- {id: slots, label: Stop After (slots), dtype: raw, default: None, hide: "${ 'part' if slots is None else 'none' }"}
- {id: sense_fraction, label: Sense Fraction, dtype: real, default: '0.05', category: Advanced, hide: part}
- {id: users, label: Users, dtype: int, default: '1', category: Advanced, hide: "${ 'none' if users > 1 else 'part' }"}
- {id: link_number, label: Link Number, dtype: raw, default: None, category: Advanced, hide: "${ 'part' if link_number is None else 'none' }"}
- {id: more, label: More of the Problem, dtype: raw, default: '{}', category: Advanced, hide: part}

inputs:
- {domain: stream, dtype: complex}
- {domain: stream, dtype: complex, label: phy, optional: '${ not own_phy }', hide: '${ not own_phy }'}
- {domain: message, id: feedback}
- {domain: message, id: pdu, multiplicity: '${ users }', optional: true, hide: "${ link != 'modem' }"}

outputs:
- {domain: stream, dtype: complex, multiplicity: '${ users }'}
- {domain: message, id: command}
- {domain: message, id: announce, multiplicity: '${ users }'}
- {domain: message, id: status, optional: true}
- {domain: message, id: sink_command, multiplicity: '${ users }', optional: true, hide: '${ users == 1 }'}

asserts:
- ${ gr_cogsched.grc.check() }
- |-
  ${ gr_cogsched.grc.require(availability is None or len(gr_cogsched.grc.per_channel(availability, frequencies)) == len(frequencies), 'Availability needs one value for each of the Channels, or one number for all.') }
- |-
  ${ gr_cogsched.grc.require(avg_power or max_power, 'Set Avg Power, Max Power or both.') }
- |-
  ${ gr_cogsched.grc.require(primaries or not max_primary_loss, 'Max Primary Loss needs Primaries. List the IDs of Primary blocks there.') }
- |-
  ${ gr_cogsched.grc.require(not (own_phy and link == 'modem'), 'Own PHY takes the place of the modem. Set Link to Pilots only.') }
- |-
  ${ gr_cogsched.grc.require(link == 'modem' or not (flows or max_latency), 'Flows and Max Latency are for packets. Set Link to Modem.') }
- |-
  ${ gr_cogsched.grc.require(users == 1 or not own_phy, 'Own PHY is for one user. Set Users to 1.') }
- |-
  ${ gr_cogsched.grc.require(more.get('users', users) == users, 'Set the number of users under Users, and not in More of the Problem.') }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
    import gr_cogsched.hopping
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.LinkSender(
        timing=${timing}, frequencies=${frequencies}, noise_dbfs=${noise_dbfs}, unit_dbfs=${unit_dbfs}, slots=${slots},
        strategy=${strategy}, flows=${flows}, own_phy=${own_phy}, length_tag=${length_tag}, min_snr=${min_snr},
        link_number=${link_number},
        problem=gr_cogsched.hopping.Problem(
            availability=gr_cogsched.grc.per_channel(${availability}, ${frequencies}),
            primaries=${primaries}, link='${link}', sense_fraction=${sense_fraction},
            limits=gr_cogsched.hopping.Limits(
                avg_power=${avg_power}, max_power=${max_power}, max_delay=${max_delay}, max_latency=${max_latency},
                avg_interference=${avg_interference}, max_collision=${max_collision}, window=${limit_window},
                max_primary_loss=${max_primary_loss}),
            **{'users': ${users}, **(${detector} or {}), **${more}})))
  callbacks:
  # Keywords are quoted, as GRC would put "self." before one that is also a variable's name.
  - |-
    set_limits(gr_cogsched.hopping.Limits(**{'avg_power': ${avg_power}, 'max_power': ${max_power}, 'max_delay': ${max_delay}, 'max_latency': ${max_latency}, 'avg_interference': ${avg_interference}, 'max_collision': ${max_collision}, 'window': ${limit_window}, 'max_primary_loss': ${max_primary_loss}}))

documentation: |-
  The whole sending radio of a hopping link. In each slot it senses the channels in turn, stops at one that is free and good enough, and sends there. It sends more power on better channels.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Channels: the centre frequency of each channel, in Hz. In a simulation they must be the Simulated Air's.
  Availability: each channel's probability of being free, from 0 to 1: a list, or one value for all. With None, it is learnt.
  Link: Pilots only sends known symbols, and credits each burst with the bits that its SNR could carry. Modem carries real packets. Set the same at both ends.
  Own PHY: True puts a transmitter and a receiver of your own, such as the stock OFDM blocks, in the place of ours. Set the same at both ends.
  Length Tag: the key of the tag that gives the length of each of your transmitter's frames.
  Least SNR: your frames wait for a burst that will arrive at this SNR or more, as a power ratio. The stock OFDM Receiver needs about 100.
  Strategy: None uses our rule for when to stop and send. For your own, name a subclass of gr_cogsched.hopping.Strategy or an instance of one, for example from a Python Module block.
  Avg Power: the limit on the mean transmit power, as a multiple of the receiver's noise power. At 10, a channel of gain 1 has an SNR of 10 dB. None is no limit.
  Max Power: the limit on every burst's power, as a multiple of the receiver's noise power. None is no limit.
  Max Delay: the limit on the mean number of slots from one burst to the next. It does not bound how long a packet waits. None is no limit.
  Max Latency: the limit on the mean time from a packet's queueing to its delivery, in seconds. None is no limit.
  Flows: the IDs of Flow blocks, such as [voice, control], the same in every node. Their packets go first, and their bounds are held.
  Avg Interference: the limit on the mean interference at the primary's receiver, as a multiple of the receiver's noise power. None is no limit.
  Max Collision: the share of slots in which a burst may fall on an active primary, such as 0.01. None is no limit.
  Noise: the receiver's noise floor, in dBFS. With None, it is learnt from the samples.
  Power 1: the transmit level, in dBFS, of a burst that arrives as loud as the receiver's noise. In a simulation it must be the Simulated Air's. With None, the node starts quiet and finds it.
  Detector: the ID of a Detector block, for another method or window, an uncertain floor, or sensing by all nodes. None is an energy detector of 32 samples. Give the Link Receiver the same.
  Primaries: the IDs of Primary blocks, such as [primary], for licensed links that send real packets.
  Max Primary Loss: the share of each of those primaries' packets that may be destroyed, such as 0.05. None is no limit.
  Limits Window: the limits on means then also hold over every run of this many slots. None holds them only from the start.
  Stop After: the flowgraph ends after this many slots. With None, it runs until you stop it.
  Sense Fraction: the share of a slot that it takes to sense and probe one channel, such as 0.05.
  Users: how many transmitters share the radio that senses. Each has its own stream out, pdu, announce and sink_command, and its own Link Receiver.
  Link Number: links that share channels each need their own number, from 0. With None, those in one flowgraph number themselves.
  More of the Problem: a dict of other arguments of gr_cogsched.hopping.Problem, such as {'order': 'best'} or {'scheme': 'belief', 'slotted': False}.

  Only the underlined parameters follow a slider. The others are read once, at the start.

  Ports:
  in, out: samples from this radio's source, and to its sink.
  command: retunes, to this radio's source.
  announce, feedback: to and from the Link Receiver.
  pdu: the packets to send, with the modem.
  status: to a Band View or a Limit View.
  phy: frames from your own transmitter.
  sink_command: with several users, to each one's Simulated Sink.

file_format: 1
