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
- ${ availability is None or len(availability) == len(frequencies) }
- ${ any([avg_power, max_power]) }
- ${ bool(primaries) or not max_primary_loss }
- ${ not (own_phy and link == 'modem') }
- ${ link == 'modem' or not (flows or max_latency) }
- ${ users == 1 or (users > 1 and not own_phy) }
- ${ more.get('users', users) == users }

templates:
  imports: |-
    import gr_cogsched.blocks
    import gr_cogsched.hopping
  make: |-
    gr_cogsched.blocks.LinkSender(
        timing=${timing}, frequencies=${frequencies}, noise_dbfs=${noise_dbfs}, unit_dbfs=${unit_dbfs}, slots=${slots},
        strategy=${strategy}, flows=${flows}, own_phy=${own_phy}, length_tag=${length_tag}, min_snr=${min_snr},
        link_number=${link_number},
        problem=gr_cogsched.hopping.Problem(
            availability=${availability}, primaries=${primaries}, link='${link}', sense_fraction=${sense_fraction},
            limits=gr_cogsched.hopping.Limits(
                avg_power=${avg_power}, max_power=${max_power}, max_delay=${max_delay}, max_latency=${max_latency},
                avg_interference=${avg_interference}, max_collision=${max_collision}, window=${limit_window},
                max_primary_loss=${max_primary_loss}),
            **{'users': ${users}, **(${detector} or {}), **${more}}))
  callbacks:
  # Keywords are quoted, as GRC would put "self." before one that is also a variable's name.
  - |-
    set_limits(gr_cogsched.hopping.Limits(**{'avg_power': ${avg_power}, 'max_power': ${max_power}, 'max_delay': ${max_delay}, 'max_latency': ${max_latency}, 'avg_interference': ${avg_interference}, 'max_collision': ${max_collision}, 'window': ${limit_window}, 'max_primary_loss': ${max_primary_loss}}))

documentation: |-
  The sending end of a hopping link. In each slot it senses the channels, stops at one that is free and good enough, and sends there with water-filled power. Powers are in units of the receiver's noise, and None is no limit.

  Limits Window: the means also hold over every window of this many slots.
  Detector: the ID of a Detector block, for another method or window, an uncertain floor, or sensing by all nodes. Give the Link Receiver the same.
  Primaries: the IDs of Primary blocks, such as [primary]. Max Primary Loss: the share of each one's packets that may be destroyed, such as 0.05.
  Availability: each channel's probability of being free. None learns it.
  Max Latency: a bound on the mean time from a packet's queueing to its delivery. Max Delay bounds only the spacing of bursts.
  Flows: the IDs of Flow blocks, such as [voice, control], the same at both ends. Their packets go first, and their bounds are held.
  Link: Pilots only credits each burst with ln(1 + SNR). Modem carries the packets that come in at pdu.
  Own PHY: the bursts carry the frames of your own transmitter, such as OFDM Transmitter, in place of pilots. Each has its length in Length Tag, and waits for a burst of Least SNR or more. OFDM Receiver needs about 100, and so an Avg Power of 200.
  Strategy: None is ours. Your own is a subclass of gr_cogsched.hopping.Strategy or an instance of one, for example from a Python Module block.
  Noise: None learns the floor. Power 1: the level of a burst that arrives at the noise power. With None, the node starts quiet and finds it.
  Users: several share the radio that senses. Each has its own stream out, pdu, announce and sink_command, and its own Link Receiver.
  Link Number: links that share channels each need their own, from 0. With None, those in one flowgraph number themselves.
  More of the Problem: other arguments of gr_cogsched.hopping.Problem, such as {'order': 'best'} or {'scheme': 'belief', 'slotted': False}.

  Streams: from its radio's source, and to its radio's sink. command: to that source.
  sink_command: with several users, to each one's simulated sink.
  phy: from your transmitter.
  announce, feedback: to and from the Link Receiver.
  status: to any of the views.

file_format: 1
