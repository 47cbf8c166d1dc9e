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
- ${ gr_cogsched.grc.check() }
- ${ avg_slots >= 1 and span_slots >= 10 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.LimitView(timing=${timing}, quantity='${quantity}', limits=${limits}, avg_slots=${avg_slots}, span_slots=${span_slots}, flows=${flows}))
    ${gui_hint() % ('self.%s.widget()' % id)}
  callbacks:
  - set_limits(${limits})

documentation: |-
  Draws a moving mean beside its limit. The limits bound long-run means, so a short mean may wander above its line.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Quantity: Delay is in slots, Latency in ms and Throughput in kbit/s. Power and Interference are multiples of the receiver's noise power. Interference is known only in a cell.
  Limits: where to draw the limit: a number, None, or for Delay a list with one entry for each user. For Latency it is the bound on all packets together, in seconds.
  Flows: the sender's. Latency then shows each flow's mean, 99th percentile and bound, and below them a verdict on the whole run.
  Averaging: how many slots the moving mean covers.
  Span: how many slots the time axis shows.
  Ports: Only status hides the ports that are for inner parts.
  GUI Hint: its place in the window, as row, column, row span, column span.

  Only the underlined parameters follow a slider. The others are read once, at the start.

  Ports:
  status: from a Link Sender, a standalone radio, or every Cell User.
  in: for inner parts. Delay takes the Hopper's outcome or every User Queue's delivered, Throughput that outcome, Latency a Modulator's latency, and Power and Interference every Power Control's sent.

file_format: 1
