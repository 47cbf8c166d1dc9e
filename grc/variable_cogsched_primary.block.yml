id: variable_cogsched_primary
label: Primary
flags: [show_id, python]

parameters:
- {id: channel, label: Channel, dtype: int_vector, default: '0'}
- {id: phy, label: PHY, dtype: enum, default: ofdm, options: [ofdm, gfsk, own], option_labels: [OFDM, GFSK, Your own]}
- {id: own_phy, label: PHY Class, dtype: raw, default: None, hide: "${ 'none' if phy == 'own' else 'all' }"}
- {id: law, label: Traffic, dtype: enum, default: exponential, options: [exponential, periodic], option_labels: [Random, Periodic]}
- {id: packet, label: Packet (s), dtype: real, default: '1e-3'}
- {id: gap, label: Gap (s), dtype: raw, default: '9e-3'}
- {id: stay, label: Stay (s), dtype: raw, default: None, hide: "${ 'part' if stay is None else 'none' }"}
- {id: pause, label: Pause (s), dtype: raw, default: None, hide: "${ 'part' if stay is None else 'none' }"}
- {id: snr, label: Own SNR (linear), dtype: real, default: '316'}
- {id: heard, label: Heard At (linear), dtype: real_vector, default: '10'}
- {id: interference_gain, label: Gain to Its Receiver, dtype: real_vector, default: '1'}
- {id: fading, label: Fading to Our Nodes, dtype: enum, default: none, options: [none, rayleigh], option_labels: [None, Rayleigh], category: Advanced, hide: part}
- {id: own_fading, label: Fading of Its Link, dtype: enum, default: none, options: [none, rayleigh], option_labels: [None, Rayleigh], category: Advanced, hide: part}

# Companion needs only the name.
value: ${ 'primary' }

asserts:
- ${ gr_cogsched.grc.check() }
- |-
  ${ gr_cogsched.grc.require((stay is None) == (pause is None), 'Give both Stay and Pause, or set both to None.') }
- |-
  ${ gr_cogsched.grc.require(phy != 'own' or own_phy is not None, 'Name your PHY under PHY Class.') }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.hopping
    import gr_cogsched.primaries
  var_make: |-
    self.${id} = ${id} = gr_cogsched.grc.build('${id}', lambda: gr_cogsched.primaries.Primary(channel=${channel}, phy=${own_phy if phy == 'own' else repr(str(phy))}, traffic=gr_cogsched.primaries.Traffic(packet=${packet}, gap=${gap}, law='${law}', stay=${stay}, pause=${pause}), snr=${snr}, heard=${heard}, interference_gain=${interference_gain}, fading=gr_cogsched.hopping.Fading(law='${fading}'), own_fading=gr_cogsched.hopping.Fading(law='${own_fading}')))

documentation: |-
  A licensed link with a real transmitter and receiver, which takes the place of its channel's modelled primary. List its ID under Primaries, as in [primary]: in the Simulated Air, which plays it, and in the Link Sender or the Cell, which can then limit its loss. A Primary Receiver shows what it loses.

  Parameters:
  Channel: its channel's number, from 0. With a list, it hops among those channels.
  PHY: gr-digital's OFDM, which needs an Own SNR of 100, or its GFSK, which needs 16.
  PHY Class: for Your own, a subclass of gr_cogsched.blocks.PrimaryPhy, for example from a Python Module block.
  Traffic: with Random, each Gap, Stay and Pause is exponential with that mean. With Periodic, they are fixed.
  Packet: the time that one packet takes, in seconds.
  Gap: the time after each packet, in seconds.
  Stay: packets come in trains that last so many seconds. None is no trains.
  Pause: the time after each train, in seconds.
  Own SNR: its SNR at its own receiver, as a power ratio.
  Heard At: its SNR at our radios, as a power ratio: one value, or one for each radio.
  Gain to Its Receiver: the power gain from our radios to its receiver, as a ratio: one value, or one for each radio.
  Fading to Our Nodes: whether the paths between it and our radios fade.
  Fading of Its Link: whether the path from its transmitter to its receiver fades.

file_format: 1
