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
- ${ gr_cogsched.grc.check() }
- ${ radio >= 0 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.SimSource(air=${air}, radio=${radio}, hears=${hears}, held=${held}, frequency=${frequency}))

documentation: |-
  The receiver of a simulated radio. It takes the commands of a USRP Source, and gives the same tags. The blocks under Channel Models may follow it. If simulated time stands still for 3 s, the console says which block is waited for.

  Parameters:
  Air: the ID of a Simulated Air block. If the canvas has only one, it is filled in for you.
  Radio: the radio's number, from 0. Each Simulated Source needs its own. A source and a sink with the same number are one radio.
  Time: with Released by commands, time advances only as far as the block on the command port allows, so a seed gives the same result on any machine. With no such block, choose Runs free.
  Hears Radios: a list of the transmitters' numbers. None means all others, but a radio that transmits and does not sense, such as a cell's user, leaves out those that our blocks run.
  Start Frequency: where it is tuned at the start, in Hz. None is the first channel.

  Ports:
  command: from the block that reads its samples.
  out: the samples.

file_format: 1
