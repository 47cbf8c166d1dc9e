id: cogsched_standalone_user
label: Standalone User
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: automatic_timing, label: Automatic Timing, dtype: bool, default: 'False'}
- {id: cell, label: Cell, dtype: raw, default: cell, hide: part}
- {id: user, label: User, dtype: int, default: '0'}
- {id: random_traffic, label: Random Traffic, dtype: bool, default: 'False', hide: part}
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
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.StandaloneUser(
        timing=${timing}, automatic_timing=${automatic_timing},
        frequencies=${frequencies}, beacon_frequency=${beacon_frequency}, two_way=${two_way},
        key_file=${key_file}, unit_dbfs=${unit_dbfs}, buffer_bytes=${buffer_bytes}, status_seconds=${status_seconds},
        cell=${cell}, user=${user}, random_traffic=${random_traffic}, noise_dbfs=${noise_dbfs}, seed=${seed}, flows=${flows}))
  callbacks:
  - set_cell(${cell})

documentation: |-
  One user of a Cell that shares no wire with its Standalone Station, only the air. It is silent until it hears the station, and again when it has lost it.

  Parameters:
  Timing: the ID of a Slot Timing block, from a USRP Plan with wideband tuning and this Beacon. Give every node the same.
  Automatic Timing: True ignores the slot and the turnaround of Timing. The node that keeps the time then starts at a pace that a usual host can keep, and lengthens it while bursts run late. The status line shows it.
  Cell: the ID of a Cell block. If the canvas has only one, it is filled in for you.
  User: this user's place in the Cell's lists, from 0.
  Random Traffic: True makes packets also arrive by themselves, at the Cell's rate.
  Channels: the centre frequency of each channel, in Hz. In a simulation they must be the Simulated Air's.
  Beacon: the frequency of the control bursts, in Hz, clear of all channels and the same in every node. You need permission for it.
  Both Ways: set it as in the station.
  Flows: the IDs of Flow blocks, such as [voice, control], the same in every node. Their packets go first, and their bounds are held.
  Key File: a file with the secret that all nodes share. If empty, it comes from the environment variable COGSCHED_KEY. It authenticates control and data.
  Power 1: the transmit level, in dBFS, of a burst that arrives as loud as the receiver's noise. In a simulation it must be the Simulated Air's. With None, the node starts quiet and finds it.
  Noise: the noise floor, in dBFS, by which it senses the channels of a Cell that hops. With None, it is measured.
  Seed: a whole number that fixes the random draws, so that a run can be repeated.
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
