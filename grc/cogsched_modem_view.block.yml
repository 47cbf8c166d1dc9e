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
- {domain: message, id: pdu, optional: true}
- {domain: message, id: symbols, optional: true}

asserts:
- ${ gr_cogsched.grc.check() }
- ${ avg_slots >= 1 and span_slots >= 10 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.ModemView(timing=${timing}, span_slots=${span_slots}, avg_slots=${avg_slots}))
    ${gui_hint() % ('self.%s.widget()' % id)}

documentation: |-
  Draws the modem's goodput, the constellation of the latest burst, and the latest packet. Connect it to the radio that receives.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Span: how many slots the time axis shows.
  Averaging: how many slots the moving mean covers.
  GUI Hint: its place in the window, as row, column, row span, column span.

  Ports:
  status: from a Link Receiver's feedback, a Cell Station's status, or a Demodulator's measured.
  symbols, pdu: from the same block.

file_format: 1
