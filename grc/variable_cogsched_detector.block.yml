id: variable_cogsched_detector
label: Detector
flags: [show_id, python]

parameters:
- {id: method, label: Method, dtype: enum, default: energy, options: [energy, eigenvalue, own], option_labels: [Energy, Eigenvalue, Your own]}
- {id: own_method, label: Method Class, dtype: raw, default: None, hide: "${ 'none' if method == 'own' else 'all' }"}
- {id: samples, label: Window (samples), dtype: int, default: '32'}
- {id: noise_uncertainty, label: Noise Uncertainty (dB), dtype: real, default: '0', hide: "${ 'all' if method == 'eigenvalue' else 'none' }"}
- {id: primary_snr, label: Weakest Primary SNR (linear), dtype: real, default: '10'}
- {id: signal, label: Primary Signal, dtype: enum, default: constant, options: [constant, noiselike], option_labels: [Constant envelope, Noise-like], hide: part}
- {id: primary_bandwidth, label: Primary Bandwidth (share), dtype: real, default: '1', hide: "${ 'part' if method == 'energy' else 'none' }"}
- {id: pfa, label: False-alarm Probability, dtype: raw, default: None, hide: "${ 'part' if pfa is None else 'none' }"}
- {id: pmd, label: Miss Probability, dtype: raw, default: None, hide: "${ 'part' if pmd is None else 'none' }"}
- id: nodes
  label: Who Senses
  dtype: enum
  default: one
  options: [one, any, soft]
  option_labels: [One node, 'All nodes, OR', 'All nodes, soft']
  option_attributes:
    nodes: [one, all, all]
    fusion: [or, or, soft]

# Companion needs only the name.
value: ${ 'detector' }

asserts:
- ${ gr_cogsched.grc.check() }
- |-
  ${ gr_cogsched.grc.require(method != 'eigenvalue' or primary_bandwidth < 1, 'The eigenvalue method cannot see a primary that fills the whole channel. Set Primary Bandwidth under 1.') }
- |-
  ${ gr_cogsched.grc.require(pfa is None or pmd is None, 'Give False-alarm Probability or Miss Probability, and set the other to None.') }
- |-
  ${ gr_cogsched.grc.require(method != 'own' or own_method is not None, 'Name your detector under Method Class.') }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.sensing
  var_make: |-
    self.${id} = ${id} = gr_cogsched.grc.build('${id}', lambda: {'detector': gr_cogsched.sensing.Detector(method=${own_method if method == 'own' else repr(str(method))}, samples=${samples}, noise_uncertainty=${noise_uncertainty}, primary_snr=${primary_snr}, signal='${signal}', primary_bandwidth=${primary_bandwidth}, pfa=${pfa}, pmd=${pmd}), 'sensing': gr_cogsched.sensing.Sensing(nodes='${nodes.nodes}', fusion='${nodes.fusion}')})

documentation: |-
  How a link or a cell decides that a channel is busy. Give its ID as Detector to the Link Sender and the Link Receiver, to both Standalone Links, or to the Cell.

  Parameters:
  Method: Energy needs to know the noise floor. Eigenvalue does not, but cannot see a primary that fills the whole channel.
  Method Class: for Your own, a subclass of gr_cogsched.sensing.DetectionMethod, for example from a Python Module block.
  Window: the samples in one sensing decision. Sixteen times as many find a signal about 6 dB weaker. A long window needs a longer slot, or a larger Sense Fraction.
  Noise Uncertainty: how far the true noise floor may be from the one in use, in dB either way. On real radios, 1 dB is usual.
  Weakest Primary SNR: the SNR of the weakest primary that must be found, as a power ratio.
  Primary Signal: Constant envelope is like FM or FSK. Noise-like is like OFDM, and is harder to find.
  Primary Bandwidth: the share of its channel that a primary fills, up to 1. A narrower one is noise-like.
  False-alarm Probability: the probability that a free channel is called busy, by all nodes together. Give this or Miss Probability. With neither, the two are made equal.
  Miss Probability: the probability that the weakest primary is missed in one window, by all nodes together.
  Who Senses: with all nodes, a primary that only the receiver or one user hears is found too. OR calls a channel busy if any node does, and soft averages their statistics. A missing reading counts as busy.

file_format: 1
