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
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.StandaloneLink(
        timing=${timing}, automatic_timing=${automatic_timing},
        frequencies=${frequencies}, beacon_frequency=${beacon_frequency}, two_way=${two_way},
        key_file=${key_file}, unit_dbfs=${unit_dbfs}, buffer_bytes=${buffer_bytes}, status_seconds=${status_seconds},
        role='${role}', noise_dbfs=${noise_dbfs}, strategy=${strategy}, flows=${flows},
        problem=gr_cogsched.hopping.Problem(
            availability=gr_cogsched.grc.per_channel(${availability}, ${frequencies}),
            primaries=${primaries},
            limits=gr_cogsched.hopping.Limits(
                avg_power=${avg_power}, max_power=${max_power}, max_delay=${max_delay}, max_latency=${max_latency},
                avg_interference=${avg_interference}, max_collision=${max_collision}, window=${limit_window},
                max_primary_loss=${max_primary_loss}),
            **{**(${detector} or {}), **${more}})))
  callbacks:
  # Keywords are quoted, as GRC would put "self." before one that is also a variable's name.
  - |-
    set_limits(gr_cogsched.hopping.Limits(**{'avg_power': ${avg_power}, 'max_power': ${max_power}, 'max_delay': ${max_delay}, 'max_latency': ${max_latency}, 'avg_interference': ${avg_interference}, 'max_collision': ${max_collision}, 'window': ${limit_window}, 'max_primary_loss': ${max_primary_loss}}))

documentation: |-
  Either end of a hopping link whose two radios share no wire, only the air. They find each other in any start order. Packets always go through the modem.

  Parameters:
  Timing: the ID of a Slot Timing block, from a USRP Plan with wideband tuning and this Beacon. Give every node the same.
  Automatic Timing: True ignores the slot and the turnaround of Timing. The node that keeps the time then starts at a pace that a usual host can keep, and lengthens it while bursts run late. The status line shows it.
  Role: one end is the Sender, and the other the Receiver, which keeps the time.
  Channels: the centre frequency of each channel, in Hz. In a simulation they must be the Simulated Air's.
  Beacon: the frequency of the control bursts, in Hz, clear of all channels and the same in every node. You need permission for it.
  Both Ways: True lets the receiver send PDUs too, under the same sensing and limits. Set the same at both ends.
  Key File: a file with the secret that all nodes share. If empty, it comes from the environment variable COGSCHED_KEY. It authenticates control and data.
  Power 1: the transmit level, in dBFS, of a burst that arrives as loud as the receiver's noise. In a simulation it must be the Simulated Air's. With None, the node starts quiet and finds it.
  Noise: the receiver's noise floor, in dBFS. With None, it is learnt from the samples.
  Availability: each channel's probability of being free, from 0 to 1: a list, or one value for all. With None, it is learnt.
  Avg Power: the limit on the mean transmit power, as a multiple of the receiver's noise power. At 10, a channel of gain 1 has an SNR of 10 dB. None is no limit.
  Max Power: the limit on every burst's power, as a multiple of the receiver's noise power. None is no limit.
  Max Delay: the limit on the mean number of slots from one burst to the next. It does not bound how long a packet waits. None is no limit.
  Max Latency: the limit on the mean time from a packet's queueing to its delivery, in seconds. None is no limit.
  Flows: the IDs of Flow blocks, such as [voice, control], the same in every node. Their packets go first, and their bounds are held.
  Avg Interference: the limit on the mean interference at the primary's receiver, as a multiple of the receiver's noise power. None is no limit.
  Max Collision: the share of slots in which a burst may fall on an active primary, such as 0.01. None is no limit.
  Detector: the ID of a Detector block, for another method or window, an uncertain floor, or sensing by all nodes. None is an energy detector of 32 samples.
  Primaries: the IDs of Primary blocks, such as [primary], for licensed links that send real packets.
  Max Primary Loss: the share of each of those primaries' packets that may be destroyed, such as 0.05. None is no limit.
  Limits Window: the limits on means then also hold over every run of this many slots. None holds them only from the start.
  Strategy: None uses our rule for when to stop and send. For your own, name a subclass of gr_cogsched.hopping.Strategy or an instance of one, for example from a Python Module block.
  More of the Problem: a dict of other arguments of gr_cogsched.hopping.Problem, such as {'order': 'best'} or {'scheme': 'belief', 'slotted': False}.
  Buffer: how many bytes may wait to be sent. A PDU that finds it full is dropped.
  Status Line Every: the seconds between two status lines on the console. None prints none.

  Only the underlined parameters follow a slider. The others are read once, at the start.

  Ports:
  in, out: samples from this radio's source, and to its sink.
  async_msgs: from that sink. They tell of late bursts.
  send, received: PDUs, such as a TUNTAP PDU block's.
  status: to a Band View or a Limit View.
  symbols: to a Modem View, with status. It then shows only the constellation.

file_format: 1
