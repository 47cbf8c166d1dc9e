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
- ${ samples >= 2 and primary_snr > 0 and noise_uncertainty >= 0 }
- ${ 0 < primary_bandwidth <= 1 }
- ${ method != 'eigenvalue' or primary_bandwidth < 1 }
- ${ pfa is None or pmd is None }
- ${ method != 'own' or own_method is not None }

templates:
  imports: import gr_cogsched.sensing
  var_make: |-
    self.${id} = ${id} = {'detector': gr_cogsched.sensing.Detector(method=${own_method if method == 'own' else repr(str(method))}, samples=${samples}, noise_uncertainty=${noise_uncertainty}, primary_snr=${primary_snr}, signal='${signal}', primary_bandwidth=${primary_bandwidth}, pfa=${pfa}, pmd=${pmd}), 'sensing': gr_cogsched.sensing.Sensing(nodes='${nodes.nodes}', fusion='${nodes.fusion}')}

documentation: |-
  How a link or a cell senses. Give its ID as Detector to the Link Sender and the Link Receiver, to both Standalone Links, or to the Cell.

  Method: Energy needs the noise floor. Eigenvalue needs none, but cannot see a primary that fills the whole channel, so set Primary Bandwidth under 1. Your own is a subclass of gr_cogsched.sensing.DetectionMethod, for example from a Python Module block.
  Window: a long one needs a longer slot, or a larger Sense Fraction.
  Noise Uncertainty: how far the true floor may be from the one in use. On real radios, 1 dB is usual.
  Weakest Primary SNR, Primary Signal, Primary Bandwidth: the primary that the threshold is set for.
  False-alarm Probability, Miss Probability: give one, for the decision of all nodes together. With neither, they are made equal.
  Who Senses: with all nodes, a primary that only the receiver or one user hears is found too. OR calls a channel busy if any node does, and soft averages their statistics. A missing reading counts as busy.

file_format: 1
