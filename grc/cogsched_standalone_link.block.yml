id: cogsched_standalone_link
label: Standalone Link
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: automatic_timing, label: Automatic Timing, dtype: bool, default: 'False'}
- {id: role, label: Role, dtype: enum, default: sender, options: [sender, receiver], option_labels: [Sender, Receiver]}
- {id: frequencies, label: Channels (Hz), dtype: real_vector, default: '[903e6, 904e6, 905e6]', hide: part}
- {id: beacon_frequency, label: Beacon (Hz), dtype: real, default: '906e6', hide: part}
- {id: two_way, label: Both Ways, dtype: bool, default: 'True'}
- {id: key_file, label: Key File, dtype: file_open, default: '', hide: part}
- {id: unit_dbfs, label: Power 1 (dBFS), dtype: raw, default: '-70', hide: part}
- {id: noise_dbfs, label: Noise (dBFS), dtype: raw, default: None, hide: part}
- {id: availability, label: Availability, dtype: raw, default: '[0.2, 0.5, 0.8]'}
- {id: avg_power, label: Avg Power, dtype: raw, default: '10'}
- {id: max_power, label: Max Power, dtype: raw, default: '100'}
- {id: max_delay, label: Max Delay (slots), dtype: raw, default: None}
- {id: max_latency, label: Max Latency (s), dtype: raw, default: None, hide: "${ 'none' if max_latency else 'part' }"}
- {id: flows, label: Flows, dtype: raw, default: '[]', hide: "${ 'part' if not flows else 'none' }"}
- {id: avg_interference, label: Avg Interference, dtype: raw, default: None, hide: part}
- {id: max_collision, label: Max Collision, dtype: raw, default: None, hide: part}
- {id: detector, label: Detector, dtype: raw, default: None, hide: "${ 'part' if detector is None else 'none' }"}
- {id: primaries, label: Primaries, dtype: raw, default: '[]', hide: "${ 'none' if primaries else 'part' }"}
- {id: max_primary_loss, label: Max Primary Loss, dtype: raw, default: None, hide: "${ 'none' if primaries else 'part' }"}
- {id: limit_window, label: Limits Window (slots), dtype: raw, default: None, hide: part}
- {id: strategy, label: Strategy, dtype: raw, default: None, hide: "${ 'part' if strategy is None else 'none' }"}
- {id: more, label: More of the Problem, dtype: raw, default: '{}', category: Advanced, hide: part}
- {id: buffer_bytes, label: Buffer (bytes), dtype: int, default: '65536', category: Advanced, hide: part}
- {id: status_seconds, label: Status Line Every (s), dtype: raw, default: '5', category: Advanced, hide: part}

inputs:
- {domain: message, id: send, optional: true}
- {domain: stream, dtype: complex}
- {domain: message, id: async_msgs, optional: true}

outputs:
- {domain: message, id: received, optional: true}
- {domain: message, id: status, optional: true}
- {domain: message, id: symbols, optional: true}
- {domain: stream, dtype: complex}

asserts:
- ${ availability is None or len(availability) == len(frequencies) }
- ${ any([avg_power, max_power]) }
- ${ bool(primaries) or not max_primary_loss }

templates:
  imports: |-
    import gr_cogsched.blocks
    import gr_cogsched.hopping
  make: |-
    gr_cogsched.blocks.StandaloneLink(
        timing=${timing}, automatic_timing=${automatic_timing},
        frequencies=${frequencies}, beacon_frequency=${beacon_frequency}, two_way=${two_way},
        key_file=${key_file}, unit_dbfs=${unit_dbfs}, buffer_bytes=${buffer_bytes}, status_seconds=${status_seconds},
        role='${role}', noise_dbfs=${noise_dbfs}, strategy=${strategy}, flows=${flows},
        problem=gr_cogsched.hopping.Problem(
            availability=${availability}, primaries=${primaries},
            limits=gr_cogsched.hopping.Limits(
                avg_power=${avg_power}, max_power=${max_power}, max_delay=${max_delay}, max_latency=${max_latency},
                avg_interference=${avg_interference}, max_collision=${max_collision}, window=${limit_window},
                max_primary_loss=${max_primary_loss}),
            **{**(${detector} or {}), **${more}}))
  callbacks:
  # Keywords are quoted, as GRC would put "self." before one that is also a variable's name.
  - |-
    set_limits(gr_cogsched.hopping.Limits(**{'avg_power': ${avg_power}, 'max_power': ${max_power}, 'max_delay': ${max_delay}, 'max_latency': ${max_latency}, 'avg_interference': ${avg_interference}, 'max_collision': ${max_collision}, 'window': ${limit_window}, 'max_primary_loss': ${max_primary_loss}}))

documentation: |-
  Either end of a hopping link that shares only the air with the other. The ends find each other in any start order, and the sender follows the receiver's time. Powers are in units of the receiver's noise, and None is no limit.

  Both Ways: the receiver sends PDUs too, under the same sensing and limits.
  Primaries: the IDs of Primary blocks, such as [primary]. Max Primary Loss: the share of each one's packets that may be destroyed, such as 0.05.
  Availability: each channel's probability of being free. None learns it. Noise: None measures the floor.
  Max Latency: a bound on the mean time from a packet's queueing to its delivery. Max Delay bounds only the spacing of bursts.
  Flows: the IDs of Flow blocks, such as [voice, control], the same at both ends. Their packets go first, and their bounds are held.
  Strategy: None is ours. Your own is a subclass of gr_cogsched.hopping.Strategy or an instance of one, for example from a Python Module block.
  Timing: from a USRP Plan with wideband tuning and this Beacon. Give every node the same timing, Channels, Beacon and Both Ways.
  Automatic Timing: the slot and the turnaround in Timing are not used, so the plan's timing() will do. The receiver starts at a pace that a usual host keeps, and lengthens it while any node's bursts run late. The status line shows it.
  Beacon: the frequency of the control bursts, clear of all channels. You need permission for it.
  Key File: the same key in every node, from this file or else from the environment variable COGSCHED_KEY. It authenticates control and data.
  Power 1: the level of a burst that arrives at the noise power. With None, the node starts quiet and finds it.
  Buffer: PDUs that find this much waiting are dropped.

  Streams: from its radio's source, and to its radio's sink. async_msgs: from that sink, which tell of late bursts.
  send, received: PDUs, such as a TUNTAP PDU block's. status: to the views. symbols: to a Modem View.
  Detector: the ID of a Detector block, for another method or window, an uncertain floor, or sensing by all nodes.
  Primaries: the IDs of Primary blocks, such as [primary]. Max Primary Loss: the share of each one's packets that may be destroyed, such as 0.05.

file_format: 1
