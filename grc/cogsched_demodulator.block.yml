id: cogsched_demodulator
label: Demodulator
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: noise_dbfs, label: Noise (dBFS), dtype: raw, default: None}
- {id: flows, label: Flows, dtype: raw, default: '[]', hide: "${ 'part' if not flows else 'none' }"}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: listen}

outputs:
- {domain: message, id: measured}
- {domain: message, id: command, optional: true}
- {domain: message, id: receipt}
- {domain: message, id: pdu, optional: true}
- {domain: message, id: symbols, optional: true}

asserts:
- ${ gr_cogsched.grc.check() }
- ${ noise_dbfs is None or noise_dbfs <= 0 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.Demodulator(timing=${timing}, noise_dbfs=${noise_dbfs}, flows=${flows}))

documentation: |-
  Follows the hops, measures probes, and decodes the packets in bursts. It takes a Burst Receiver's place on a link with the modem. This is an inner part: for a whole radio, use Link Receiver or Cell Station.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Noise: the receiver's noise floor, in dBFS. With None, it is measured in each probe.
  Flows: the Modulator's. A packet that has missed its deadline is then dropped.

  Ports:
  in: samples from the radio's source.
  listen: announced bursts, such as Power Control's sent port gives.
  measured: to the Hopper or the Base Station.
  command: retunes, to this radio's source.
  receipt: to each user's Modulator.
  symbols: each burst's constellation, to a Modem View.
  pdu: each packet once, and in order within its flow. Its header has user, snr, frequency_offset, frequency, channel, latency and flow.

file_format: 1
