id: cogsched_sim_source
label: Simulated Source
flags: [python]

parameters:
- {id: air, label: Air, dtype: raw, default: air, hide: part}
- {id: radio, label: Radio, dtype: int, default: '0'}
- id: held
  label: Time
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: [Released by commands, Runs free]
- {id: hears, label: Hears Radios, dtype: raw, default: None, hide: part}
- {id: frequency, label: Start Frequency (Hz), dtype: raw, default: None, hide: "${ 'part' if frequency is None else 'none' }"}

inputs:
- {domain: message, id: command, optional: "${ held == 'False' }"}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ radio >= 0 }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.SimSource(air=${air}, radio=${radio}, hears=${hears}, held=${held}, frequency=${frequency})

documentation: |-
  The receiver of a simulated radio. It takes the commands of a USRP Source, and gives the same tags. The blocks under Channel Models may follow it. If simulated time stands still for 3 s, the console says which block is waited for.

  Radio: a source and a sink with the same number are one radio.
  Time: with a controller on the command port, time advances only as far as it allows, so a seed gives the same result on any machine. With no controller, choose Runs free. A Throttle behind it slows the whole simulation, and changes no result.
  Hears Radios: a list of transmitters. None means all others. Only a radio that transmits and does not sense, such as a cell's user, leaves out those that a controller runs.
  Start Frequency: None is the first channel.

file_format: 1
