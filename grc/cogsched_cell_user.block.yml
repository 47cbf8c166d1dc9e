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
- ${ gr_cogsched.grc.check() }
- |-
  ${ gr_cogsched.grc.require(not (own_phy and cell and cell.link == 'modem'), 'Own PHY takes the place of the modem. In the Cell, set Link to Pilots only.') }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.CellUser(timing=${timing}, cell=${cell}, user=${user}, frequency=${frequency}, random_traffic=${random_traffic}, pilot_power=${pilot_power}, noise_dbfs=${noise_dbfs}, unit_dbfs=${unit_dbfs}, seed=${seed}, own_phy=${own_phy}, length_tag=${length_tag}))
  callbacks:
  - set_cell(${cell})

documentation: |-
  The whole radio of one user in a Cell. It queues packets, reports to the Cell Station in every slot, and sends when it is granted a slot.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Cell: the ID of a Cell block. If the canvas has only one, it is filled in for you.
  User: this user's place in the Cell's lists, from 0.
  Frequency: the Cell Station's channel, or its first, in Hz.
  Random Traffic: True makes packets arrive by themselves, at the Cell's rate. Those that come in at pdu are queued in any case.
  Own PHY: True puts a transmitter and a receiver of your own, such as the stock OFDM blocks, in the place of ours. Set the same in the Cell Station.
  Length Tag: the key of the tag that gives the length of each of your transmitter's frames.
  Primary's Pilot Power: the Simulated Air's, as a multiple of the receiver's noise power. It is used where the Cell's gains to the primary fade.
  Noise: the receiver's noise floor, in dBFS. With None, it is learnt from the samples.
  Power 1: the transmit level, in dBFS, of a burst that arrives as loud as the receiver's noise. In a simulation it must be the Simulated Air's. With None, the node starts quiet and finds it.
  Seed: a whole number that fixes the random draws, so that a run can be repeated.

  Only the underlined parameters follow a slider. The others are read once, at the start.

  Ports:
  in, out: samples from this radio's source, and to its sink.
  command: retunes, to this radio's source.
  grant, report: from and to the Cell Station.
  pdu: the packets to send.
  acked: each of those again, once it is delivered.
  status: to a Limit View or a Band View.
  phy: frames from your own transmitter.

file_format: 1
