id: cogsched_modem_view
label: Modem View
flags: [python, need_qt_gui]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: span_slots, label: Span (slots), dtype: int, default: '300'}
- {id: avg_slots, label: Averaging (slots), dtype: int, default: '50', hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {domain: message, id: status}
- {domain: message, id: symbols, optional: true}

asserts:
- ${ avg_slots >= 1 and span_slots >= 10 }

templates:
  imports: import gr_cogsched.blocks
  make: |-
    gr_cogsched.blocks.ModemView(timing=${timing}, span_slots=${span_slots}, avg_slots=${avg_slots})
    ${gui_hint() % ('self.%s.widget()' % id)}

documentation: |-
  The modem's goodput, and the constellation of the latest burst after the equaliser.

  status: a Link Receiver's feedback, a Cell Station's status or a Demodulator's measured.
  symbols: from the same block.

file_format: 1
