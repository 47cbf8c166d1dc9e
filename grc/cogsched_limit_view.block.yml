id: cogsched_limit_view
label: Limit View
flags: [python, need_qt_gui]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- id: quantity
  label: Quantity
  dtype: enum
  default: delay
  options: [delay, power, interference, latency, throughput]
  option_labels: [Delay, Power, Interference, Latency, Throughput]
- {id: limits, label: Limits, dtype: raw, default: None}
- {id: flows, label: Flows, dtype: raw, default: '[]', hide: "${ 'none' if quantity == 'latency' else 'all' }"}
- {id: avg_slots, label: Averaging (slots), dtype: int, default: '1000', hide: part}
- {id: span_slots, label: Span (slots), dtype: int, default: '3000', hide: part}
- {id: ports, label: Ports, dtype: enum, default: all, options: [all, status], option_labels: [All, Only status], hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {domain: message, id: in, optional: true, hide: "${ ports == 'status' }"}
- {domain: message, id: status, optional: true}

asserts:
- ${ avg_slots >= 1 and span_slots >= 10 }

templates:
  imports: import gr_cogsched.blocks
  make: |-
    gr_cogsched.blocks.LimitView(timing=${timing}, quantity='${quantity}', limits=${limits}, avg_slots=${avg_slots}, span_slots=${span_slots}, flows=${flows})
    ${gui_hint() % ('self.%s.widget()' % id)}
  callbacks:
  - set_limits(${limits})

documentation: |-
  A moving mean beside its limit. The limits bound long-run means, so a short mean may wander above its line.

  Limits: a number, None, or for delays a list with one entry per user. For Latency it is the bound on all packets together, in seconds.
  Flows: as in the sender. Latency shows each one's mean, its 99th percentile and its bound, and below them a verdict on the whole run.

  status: from a Link Sender or a standalone block, or from every Cell User. The port in is for single blocks.
  in, for Delay: the Hopper's outcome, or every User Queue's delivered.
  in, for Throughput: the Hopper's outcome.
  in, for Power: sent, from Power Control.
  in, for Latency: a Modulator's latency.
  in, for Interference: sent, from every uplink user's Power Control. It is the power times the gain to the primary, as measured or assumed.

file_format: 1
