id: cogsched_schedule_view
label: Schedule View
flags: [python, need_qt_gui]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: span_slots, label: Span (slots), dtype: int, default: '200'}
- {id: avg_slots, label: Averaging (slots), dtype: int, default: '100', hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {domain: message, id: status}

asserts:
- ${ avg_slots >= 1 and span_slots >= 10 }

templates:
  imports: import gr_cogsched.blocks
  make: |-
    gr_cogsched.blocks.ScheduleView(timing=${timing}, span_slots=${span_slots}, avg_slots=${avg_slots})
    ${gui_hint() % ('self.%s.widget()' % id)}

documentation: |-
  Who was granted each slot, how many packets each user has queued, and each user's throughput.

  status: from the Cell Station; or a Base Station's grant together with every User Queue's report.

file_format: 1
