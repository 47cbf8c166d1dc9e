id: cogsched_band_view
label: Band View
flags: [python, need_qt_gui]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: frequencies, label: Channels (Hz), dtype: real_vector, default: '[903e6, 904e6, 905e6]'}
- {id: span_slots, label: Span (slots), dtype: int, default: '100'}
- {id: ports, label: Ports, dtype: enum, default: all, options: [all, status], option_labels: [All, Only status], hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {domain: message, id: command, optional: true, hide: "${ ports == 'status' }"}
- {domain: message, id: sensed, optional: true, hide: "${ ports == 'status' }"}
- {domain: message, id: sent, optional: true, hide: "${ ports == 'status' }"}
- {domain: message, id: status, optional: true}

asserts:
- ${ gr_cogsched.grc.check() }
- ${ span_slots >= 10 }

templates:
  imports: |-
    import gr_cogsched.grc
    import gr_cogsched.blocks
  make: |-
    gr_cogsched.grc.build('${id}', lambda: gr_cogsched.blocks.BandView(timing=${timing}, frequencies=${frequencies}, span_slots=${span_slots}))
    ${gui_hint() % ('self.%s.widget()' % id)}

documentation: |-
  Draws the energy that was sensed on each channel, slot by slot. A dot marks the channel of each burst, and a bar its power. Grey is a channel that was not sensed in that slot.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you.
  Channels: the centre frequency of each channel, in Hz, as in the radios.
  Span: how many slots the time axis shows.
  Ports: Only status hides the ports that are for inner parts.
  GUI Hint: its place in the window, as row, column, row span, column span.

  Ports:
  status: from a Link Sender, a Cell Station or a standalone radio. The other ports are for inner parts.
  command: the retunes of the sensing radio, from the Hopper or from the Base Station's Burst Receiver.
  sensed: from the Channel Sensor.
  sent: from every Power Control.

file_format: 1
