id: cogsched_link_receiver
label: Link Receiver
flags: [python]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: link, label: Link, dtype: enum, default: shannon, options: [shannon, modem], option_labels: [Pilots only, Modem]}
- {id: own_phy, label: Own PHY, dtype: bool, default: 'False', hide: "${ 'none' if own_phy else 'part' }"}
- {id: noise_dbfs, label: Noise (dBFS), dtype: raw, default: None, hide: part}
- {id: detector, label: Detector, dtype: raw, default: None, hide: "${ 'part' if detector is None else 'none' }"}
- {id: flows, label: Flows, dtype: raw, default: '[]', hide: "${ 'none' if flows else 'part' if link == 'modem' else 'all' }"}

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: announce}

outputs:
- {domain: stream, dtype: complex, label: phy, optional: '${ not own_phy }', hide: '${ not own_phy }'}
- {domain: message, id: command}
- {domain: message, id: feedback}
- {domain: message, id: pdu, optional: true, hide: "${ link != 'modem' }"}
- {domain: message, id: symbols, optional: true, hide: "${ link != 'modem' }"}

asserts:
- ${ not (own_phy and link == 'modem') }
- ${ link == 'modem' or not flows }

templates:
  imports: import gr_cogsched.blocks
  make: gr_cogsched.blocks.LinkReceiver(timing=${timing}, link='${link}', noise_dbfs=${noise_dbfs}, own_phy=${own_phy}, flows=${flows}, **(${detector} or {}))

documentation: |-
  The receiving end of a hopping link. It follows the hops, measures each burst, and decodes the modem's. Set Link, Own PHY, Detector and Flows as in the Link Sender.

  Stream: from its radio's source. command: to that source.
  announce, feedback: from and to the Link Sender.
  phy: the data bursts, to your own receiver, such as OFDM Receiver.
  pdu: each packet once, and in order within its flow, with its snr, frequency_offset, channel, latency and flow in the header.
  symbols: to a Modem View, which also takes feedback at its status port.

file_format: 1
