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

templates:
  imports: import gr_cogsched.blocks
  make: |-
    gr_cogsched.blocks.StandaloneStation(
        timing=${timing}, automatic_timing=${automatic_timing},
        frequencies=${frequencies}, beacon_frequency=${beacon_frequency}, two_way=${two_way},
        key_file=${key_file}, unit_dbfs=${unit_dbfs}, buffer_bytes=${buffer_bytes}, status_seconds=${status_seconds},
        cell=${cell}, policy=${own_policy if policy == 'own' else repr(str(policy))}, noise_dbfs=${noise_dbfs}, seed=${seed}, flows=${flows})
  callbacks:
  - set_cell(${cell})

documentation: |-
  A base station that shares only the air with its Standalone Users, and keeps their time. The Cell's Gains to Primary are worst cases, and its link is always the modem.

  Both Ways: adds a downlink. A PDU goes to the user that its key user names; with no such key, an IP packet goes where its destination was last heard from, and anything else to all.
  Noise: None measures the floor.
  Flows: the IDs of Flow blocks, such as [voice, control], the same in every node. Their packets go first, and their bounds are held.
  Timing: from a USRP Plan with wideband tuning and this Beacon. Give every node the same timing, Channels, Beacon and Both Ways.
  Automatic Timing: the slot and the turnaround in Timing are not used, so the plan's timing() will do. The station starts at a pace that a usual host keeps, and lengthens it while any node's bursts run late. The status line shows it.
  Beacon: the frequency of the control bursts, clear of all channels. You need permission for it.
  Key File: the same key in every node, from this file or else from the environment variable COGSCHED_KEY. It authenticates control and data.
  Power 1: the level of a burst that arrives at the noise power. With None, the node starts quiet and finds it.
  Buffer: PDUs that find this much waiting are dropped.

  Streams: from its radio's source, and to its radio's sink. async_msgs: from that sink, which tell of late bursts.
  send, received: PDUs, such as a TUNTAP PDU block's. status: to the views. symbols: to a Modem View.

file_format: 1
