id: cogsched_cell_user
label: Cell User
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: cell, label: Cell, dtype: raw, default: cell, hide: part}
- {id: user, label: User, dtype: int, default: '0'}
- {id: frequency, label: Frequency (Hz), dtype: real, default: '903e6', hide: part}
- {id: random_traffic, label: Random Traffic, dtype: bool, default: 'True', hide: "${ 'all' if own_phy else 'none' }"}
- {id: own_phy, label: Own PHY, dtype: bool, default: 'False', hide: "${ 'none' if own_phy else 'part' }"}
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len, hide: "${ 'part' if own_phy else 'all' }"}
- {id: pilot_power, label: Primary's Pilot Power, dtype: real, default: '1e6', hide: part}
- {id: noise_dbfs, label: Noise (dBFS), dtype: raw, default: None, hide: part}
- {id: unit_dbfs, label: Power 1 (dBFS), dtype: raw, default: '-70', hide: part}
- {id: seed, label: Seed, dtype: int, default: '0', hide: part}

inputs:
- {domain: message, id: grant}
- {domain: stream, dtype: complex}
- {domain: stream, dtype: complex, label: phy, optional: '${ not own_phy }', hide: '${ not own_phy }'}
- {domain: message, id: pdu, optional: true}

outputs:
- {domain: message, id: report}
- {domain: stream, dtype: complex}
- {domain: message, id: status, optional: true}
- {domain: message, id: acked, optional: true}
- {domain: message, id: command}

asserts:
- ${ not (own_phy and cell.link == 'modem') }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.CellUser(timing=${timing}, cell=${cell}, user=${user}, frequency=${frequency}, random_traffic=${random_traffic}, pilot_power=${pilot_power}, noise_dbfs=${noise_dbfs}, unit_dbfs=${unit_dbfs}, seed=${seed}, own_phy=${own_phy}, length_tag=${length_tag})
  callbacks:
  - set_cell(${cell})

documentation: |-
  One secondary user of a Cell. It queues packets, reports in every slot, sends when it is granted, and never passes the Cell's peak limits.

  User: its place in the Cell's lists. Frequency: the Cell Station's, or its first.
  Random Traffic: packets arrive by themselves, at the Cell's rate. Those that come in at pdu are queued in any case.
  Own PHY: the packets are the frames of your own transmitter, such as OFDM Transmitter, each with its length in Length Tag.
  Primary's Pilot Power: as in the Simulated Air, where the gains to the primary fade.
  Noise: None learns the floor. Power 1: the level of a burst that arrives at the noise power. With None, the node starts quiet and finds it.

  Streams: from its radio's source, and to its radio's sink. command: to that source.
  phy: from your transmitter.
  grant, report: from and to the Cell Station.
  status: to a Limit View or a Band View. acked: each PDU again, once it is delivered.

file_format: 1
