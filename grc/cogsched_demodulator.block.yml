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
- ${ noise_dbfs is None or noise_dbfs <= 0 }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.Demodulator(timing=${timing}, noise_dbfs=${noise_dbfs}, flows=${flows})

documentation: |-
  Takes a Burst Receiver's place on a modem link. It follows the hops, measures probes, and delivers the packets in bursts.

  Noise: None measures it in each probe.
  Flows: as in the Modulator. A packet that has missed its deadline is then dropped.

  listen: announced bursts, such as Power Control's sent port gives.
  measured: to the controller.
  command: for the radio's source.
  receipt: to each user's Modulator.
  symbols: each burst's constellation, for a Modem View.
  pdu: each packet once, and in order within its flow, with its user, snr, frequency_offset, frequency, channel, latency and flow in the header.

file_format: 1
