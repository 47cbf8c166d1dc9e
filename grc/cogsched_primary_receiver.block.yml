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
- ${ primary >= 0 }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.PrimaryReceiver(air=${air}, primary=${primary})

documentation: |-
  The real receiver of one of the Simulated Air's Primaries. It decodes that primary's packets under all that our radios send.

  Primary: its place in the air's Primaries, from 0.

  loss: for each packet, the share of them that has been lost so far. alone: the same without our radios. Connect both to a QT GUI Number Sink or Time Sink. They come in batches, up to a million samples behind the air.

file_format: 1
