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
- ${ packet > 0 and snr > 0 and min(channel) >= 0 }
- ${ (stay is None) == (pause is None) }
- ${ phy != 'own' or own_phy is not None }

templates:
  imports: |-
    import gr_cogsched.hopping
    import gr_cogsched.primaries
  var_make: |-
    self.${id} = ${id} = gr_cogsched.primaries.Primary(channel=${channel}, phy=${own_phy if phy == 'own' else repr(str(phy))}, traffic=gr_cogsched.primaries.Traffic(packet=${packet}, gap=${gap}, law='${law}', stay=${stay}, pause=${pause}), snr=${snr}, heard=${heard}, interference_gain=${interference_gain}, fading=gr_cogsched.hopping.Fading(law='${fading}'), own_fading=gr_cogsched.hopping.Fading(law='${own_fading}'))

documentation: |-
  A licensed link with a real transmitter and receiver, which takes the place of its channel's modelled primary. List its ID in Primaries, as in [primary]: in the Simulated Air, which plays it, and in the Link Sender or the Cell, which then can hold Max Primary Loss. A Primary Receiver shows what it loses.

  Channel: its number, from 0. With a list, it hops among those channels.
  PHY: gr-digital's OFDM, which needs an SNR of 100, or its GFSK, which needs 16. Your own is a subclass of gr_cogsched.blocks.PrimaryPhy, for example from a Python Module block.
  Packet, Gap: the time that a packet takes, and the time after it. With Random traffic, the gap is a mean.
  Stay, Pause: packets come in trains that last for Stay, with a Pause after each. None is no trains.
  Own SNR: at its own receiver.
  Heard At: its SNR at our radios: one value, or one for each radio.
  Gain to Its Receiver: the power gain from our radios: one value, or one for each radio.

file_format: 1
