id: cogsched_sim_sink
label: Simulated Sink
flags: [python]

parameters:
- {id: air, label: Air, dtype: raw, default: air, hide: part}
- {id: radio, label: Radio, dtype: int, default: '0'}
- id: held
  label: Time
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: [Released by commands, Follows the bursts]
  hide: part
- {id: length_tag, label: Length Tag, dtype: string, default: packet_len, hide: part}
- {id: frequency, label: Start Frequency (Hz), dtype: raw, default: None, hide: "${ 'part' if frequency is None else 'none' }"}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: command, optional: true}

outputs:
- {domain: message, id: async_msgs, optional: true}

asserts:
- ${ gr_cogsched.grc.check() }
- ${ radio >= 0 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.SimSink(air=${air}, radio=${radio}, held=${held}, length_tag=${length_tag}, frequency=${frequency}))

documentation: |-
  The transmitter of a simulated radio. Like a USRP Sink, it takes bursts with a tx_time tag and a length tag.

  Parameters:
  Air: the ID of a Simulated Air block. If the canvas has only one, it is filled in for you.
  Radio: the radio's number, from 0, which is also its entry in the air's Gain per Transmitter. A source and a sink with the same number are one radio.
  Time: keep Released by commands behind our radios. Behind any other transmitter, choose Follows the bursts. Its bursts then need no tx_time, and time goes on without it once it ends or lies idle.
  Length Tag: the key of the tag that gives each burst's length. With Follows the bursts, empty it to send an unbroken stream.
  Start Frequency: where it is tuned at the start, in Hz. None is the first channel.

  Ports:
  in: the bursts.
  command: from Power Control, only if this radio has no source.
  async_msgs: burst_ack, or time_error for a burst that came late and was dropped.

file_format: 1
