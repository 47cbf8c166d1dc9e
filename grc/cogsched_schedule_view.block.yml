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
- ${ gr_cogsched.grc.check() }
- ${ avg_slots >= 1 and span_slots >= 10 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.ScheduleView(timing=${timing}, span_slots=${span_slots}, avg_slots=${avg_slots}))
    ${gui_hint() % ('self.%s.widget()' % id)}

documentation: |-
  Draws which user of a cell was granted each slot, how many packets each has queued, and each one's throughput. A hopping link has no such schedule.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Span: how many slots the time axis shows.
  Averaging: how many slots the moving mean covers.
  GUI Hint: its place in the window, as row, column, row span, column span.

  Ports:
  status: from the Cell Station or the Standalone Station. Of inner parts, it takes the Base Station's grant together with every User Queue's report.

file_format: 1
