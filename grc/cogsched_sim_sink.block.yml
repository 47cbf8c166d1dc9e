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
- ${ radio >= 0 }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.SimSink(air=${air}, radio=${radio}, held=${held}, length_tag=${length_tag}, frequency=${frequency})

documentation: |-
  The transmitter of a simulated radio. Like a USRP Sink, it takes bursts with a tx_time tag and a length tag.

  Radio: its entry in the air's Gain per Transmitter.
  Time: behind Power Control, connect that block's command port to this radio's source, or to this sink if it has no source. Behind any other block, choose Follows the bursts. Any transmitter can then join the air: its bursts need no tx_time, and time goes on without it once it ends or lies idle.
  Length Tag: with Follows the bursts, empty it to send an unbroken stream.
  Start Frequency: None is the first channel.

  async_msgs: burst_ack, or time_error for a burst that came late and was dropped.

file_format: 1
