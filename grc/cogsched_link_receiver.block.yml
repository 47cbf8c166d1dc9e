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
- ${ gr_cogsched.grc.check() }
- |-
  ${ gr_cogsched.grc.require(not (own_phy and link == 'modem'), 'Own PHY takes the place of the modem. Set Link to Pilots only.') }
- |-
  ${ gr_cogsched.grc.require(link == 'modem' or not flows, 'Flows are for packets. Set Link to Modem.') }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.LinkReceiver(timing=${timing}, link='${link}', noise_dbfs=${noise_dbfs}, own_phy=${own_phy}, flows=${flows}, **(${detector} or {})))

documentation: |-
  The whole receiving radio of a hopping link. It follows the Link Sender's hops, measures each burst, and decodes the modem's packets.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Link: Pilots only sends known symbols, and credits each burst with the bits that its SNR could carry. Modem carries real packets. Set the same at both ends.
  Own PHY: True puts a transmitter and a receiver of your own, such as the stock OFDM blocks, in the place of ours. Set the same at both ends.
  Noise: the receiver's noise floor, in dBFS. With None, it is learnt from the samples.
  Detector: the Link Sender's, if all nodes sense.
  Flows: the IDs of Flow blocks, such as [voice, control], the same in every node. Their packets go first, and their bounds are held.

  Ports:
  in: samples from this radio's source.
  command: retunes, to this radio's source.
  announce, feedback: from and to the Link Sender. feedback can also go to a Modem View's status.
  pdu: each packet once, and in order within its flow. Its header has snr, frequency_offset, channel, latency and flow.
  symbols: to a Modem View.
  phy: the data bursts, to your own receiver.

file_format: 1
