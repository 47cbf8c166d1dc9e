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
- {domain: message, id: pdu, optional: true, hide: "${ not cell or cell.link != 'modem' }"}
- {domain: message, id: symbols, optional: true, hide: "${ not cell or cell.link != 'modem' }"}
- {domain: message, id: grant}

asserts:
- ${ gr_cogsched.grc.check() }
- |-
  ${ gr_cogsched.grc.require(not (own_phy and cell and cell.link == 'modem'), 'Own PHY takes the place of the modem. In the Cell, set Link to Pilots only.') }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.CellStation(timing=${timing}, cell=${cell}, frequency=${frequency}, policy=${own_policy if policy == 'own' else repr(str(policy))}, noise_dbfs=${noise_dbfs}, slots=${slots}, seed=${seed}, own_phy=${own_phy}))
  callbacks:
  - set_cell(${cell})

documentation: |-
  The whole base station of a Cell. In each slot it senses if the Cell hops, grants the channel to one user with a power, and receives that user's burst.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Cell: the ID of a Cell block. If the canvas has only one, it is filled in for you.
  Policy: the rule that picks each slot's user and power. Opportunistic uses each slot's gains and needs no tuning. Deadline holds delivery ratios. DOIC and DOAC serve users by priority, and the others are baselines.
  Policy Class: for Your own, a subclass of gr_cogsched.uplink.Policy, for example from a Python Module block.
  Frequency: the channel's centre, in Hz. If the Cell has an Availability, a list with one for each channel.
  Own PHY: True puts a transmitter and a receiver of your own, such as the stock OFDM blocks, in the place of ours. Set the same in every Cell User.
  Noise: the receiver's noise floor, in dBFS. With None, it is learnt from the samples.
  Seed: a whole number that fixes the random draws, so that a run can be repeated.
  Stop After: the flowgraph ends after this many slots. With None, it runs until you stop it.

  Only the underlined parameters follow a slider. The others are read once, at the start.

  Ports:
  in: samples from this radio's source.
  command: retunes, to this radio's source.
  report, grant: from and to every Cell User.
  status: to a Schedule View, a Band View or a Modem View.
  pdu: with the modem, each packet, with its user in the header.
  symbols: to a Modem View.
  phy: the data bursts of all users, to your own receiver.

file_format: 1
