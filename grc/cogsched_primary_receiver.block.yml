id: cogsched_primary_receiver
label: Primary Receiver
flags: [python]

parameters:
- {id: air, label: Air, dtype: raw, default: air, hide: part}
- {id: primary, label: Primary, dtype: int, default: '0'}

outputs:
- {domain: stream, dtype: float, label: loss}
- {domain: stream, dtype: float, label: alone}

asserts:
- ${ gr_cogsched.grc.check() }
- ${ primary >= 0 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.PrimaryReceiver(air=${air}, primary=${primary}))

documentation: |-
  The real receiver of one of the Simulated Air's Primaries. It decodes that primary's packets under all that our radios send.

  Parameters:
  Air: the ID of a Simulated Air block. If the canvas has only one, it is filled in for you.
  Primary: its place in the air's Primaries, from 0.

  Ports:
  loss: after each packet, the share that has been lost so far. Connect it to a QT GUI Number Sink or Time Sink. It comes in batches, up to a million samples behind the air.
  alone: the same, had our radios been silent.

file_format: 1
