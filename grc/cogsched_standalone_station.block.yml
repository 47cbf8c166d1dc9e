id: cogsched_standalone_station
label: Standalone Station
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: automatic_timing, label: Automatic Timing, dtype: bool, default: 'False'}
- {id: cell, label: Cell, dtype: raw, default: cell, hide: part}
- id: policy
  label: Policy
  dtype: enum
  default: opportunistic
  options: [opportunistic, doic, doac, doac-published, low-complexity, csma, max-weight, deadline, own]
  option_labels: [Opportunistic, DOIC, DOAC, DOAC as published, Low complexity, CSMA, Max-weight, Deadline, Your own]
- {id: own_policy, label: Policy Class, dtype: raw, default: None, hide: "${ 'none' if policy == 'own' else 'all' }"}
- {id: frequencies, label: Channels (Hz), dtype: real_vector, default: '[903e6]', hide: part}
- {id: beacon_frequency, label: Beacon (Hz), dtype: real, default: '906e6', hide: part}
- {id: two_way, label: Both Ways, dtype: bool, default: 'True'}
- {id: flows, label: Flows, dtype: raw, default: '[]', hide: "${ 'part' if not flows else 'none' }"}
- {id: key_file, label: Key File, dtype: file_open, default: '', hide: part}
- {id: unit_dbfs, label: Power 1 (dBFS), dtype: raw, default: '-70', hide: part}
- {id: noise_dbfs, label: Noise (dBFS), dtype: raw, default: None, hide: part}
- {id: seed, label: Seed, dtype: int, default: '0', category: Advanced, hide: part}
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

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.StandaloneStation(
        timing=${timing}, automatic_timing=${automatic_timing},
        frequencies=${frequencies}, beacon_frequency=${beacon_frequency}, two_way=${two_way},
        key_file=${key_file}, unit_dbfs=${unit_dbfs}, buffer_bytes=${buffer_bytes}, status_seconds=${status_seconds},
        cell=${cell}, policy=${own_policy if policy == 'own' else repr(str(policy))}, noise_dbfs=${noise_dbfs}, seed=${seed}, flows=${flows}))
  callbacks:
  - set_cell(${cell})

documentation: |-
  A base station that shares no wire with its Standalone Users, only the air. It keeps their time. Packets always go through the modem, and the Cell's Gains to Primary are worst cases.

  Parameters:
  Timing: the ID of a Slot Timing block, from a USRP Plan with wideband tuning and this Beacon. Give every node the same.
  Automatic Timing: True ignores the slot and the turnaround of Timing. The node that keeps the time then starts at a pace that a usual host can keep, and lengthens it while bursts run late. The status line shows it.
  Cell: the ID of a Cell block. If the canvas has only one, it is filled in for you.
  Policy: the rule that picks each slot's user and power. Opportunistic uses each slot's gains and needs no tuning. Deadline holds delivery ratios. DOIC and DOAC serve users by priority, and the others are baselines.
  Policy Class: for Your own, a subclass of gr_cogsched.uplink.Policy, for example from a Python Module block.
  Channels: the centre frequency of each channel, in Hz. In a simulation they must be the Simulated Air's.
  Beacon: the frequency of the control bursts, in Hz, clear of all channels and the same in every node. You need permission for it.
  Both Ways: True adds a downlink. A PDU goes to the user that its key user names. With no such key, an IP packet goes where its destination was last heard from, and anything else to all.
  Flows: the IDs of Flow blocks, such as [voice, control], the same in every node. Their packets go first, and their bounds are held.
  Key File: a file with the secret that all nodes share. If empty, it comes from the environment variable COGSCHED_KEY. It authenticates control and data.
  Power 1: the transmit level, in dBFS, of a burst that arrives as loud as the receiver's noise. In a simulation it must be the Simulated Air's. With None, the node starts quiet and finds it.
  Noise: the receiver's noise floor, in dBFS. With None, it is learnt from the samples.
  Seed: a whole number that fixes the random draws, so that a run can be repeated.
  Buffer: how many bytes may wait to be sent. A PDU that finds it full is dropped.
  Status Line Every: the seconds between two status lines on the console. None prints none.

  Only the underlined parameters follow a slider. The others are read once, at the start.

  Ports:
  in, out: samples from this radio's source, and to its sink.
  async_msgs: from that sink. They tell of late bursts.
  send, received: PDUs, such as a TUNTAP PDU block's.
  status: to a Band View, a Limit View or a Schedule View.
  symbols: to a Modem View, with status. It then shows only the constellation.

file_format: 1
