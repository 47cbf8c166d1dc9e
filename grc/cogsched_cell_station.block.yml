id: cogsched_cell_station
label: Cell Station
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: cell, label: Cell, dtype: raw, default: cell, hide: part}
- id: policy
  label: Policy
  dtype: enum
  default: opportunistic
  options: [opportunistic, doic, doac, doac-published, low-complexity, csma, max-weight, deadline, own]
  option_labels: [Opportunistic, DOIC, DOAC, DOAC as published, Low complexity, CSMA, Max-weight, Deadline, Your own]
- {id: own_policy, label: Policy Class, dtype: raw, default: None, hide: "${ 'none' if policy == 'own' else 'all' }"}
- {id: frequency, label: Frequency (Hz), dtype: raw, default: '903e6'}
- {id: own_phy, label: Own PHY, dtype: bool, default: 'False', hide: "${ 'none' if own_phy else 'part' }"}
- {id: noise_dbfs, label: Noise (dBFS), dtype: raw, default: None, hide: part}
- {id: seed, label: Seed, dtype: int, default: '0', hide: part}
- {id: slots, label: Stop After (slots), dtype: raw, default: None, hide: "${ 'part' if slots is None else 'none' }"}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: report}

outputs:
- {domain: stream, dtype: complex, label: phy, optional: '${ not own_phy }', hide: '${ not own_phy }'}
- {domain: message, id: command}
- {domain: message, id: status, optional: true}
- {domain: message, id: pdu, optional: true, hide: "${ cell.link != 'modem' }"}
- {domain: message, id: symbols, optional: true, hide: "${ cell.link != 'modem' }"}
- {domain: message, id: grant}

asserts:
- ${ not (own_phy and cell.link == 'modem') }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.CellStation(timing=${timing}, cell=${cell}, frequency=${frequency}, policy=${own_policy if policy == 'own' else repr(str(policy))}, noise_dbfs=${noise_dbfs}, slots=${slots}, seed=${seed}, own_phy=${own_phy})
  callbacks:
  - set_cell(${cell})

documentation: |-
  All of a base station. In each slot it senses if the Cell hops, grants the channel to one user with a power, and receives that user's burst.

  Policy: Opportunistic uses each slot's gains and needs no tuning. DOIC and DOAC are the thesis's. Your own takes a subclass of gr_cogsched.uplink.Policy.
  Frequency: one, or a list with one per channel. Noise: None learns the floor.
  Own PHY: set it as in the Cell Users.

  Stream: from its radio's source. command: to that source.
  report, grant: from and to every Cell User.
  status: to a Schedule View, a Band View or a Modem View.
  phy: the data bursts of all users, to your own receiver, such as OFDM Receiver.
  pdu, symbols: with the modem, each packet with its user in the header, and each burst's constellation.

file_format: 1
