id: cogsched_throttle
label: Slot Throttle
flags: [python, throttle]

parameters:
- {id: timing, label: Timing, dtype: raw, default: timing, hide: part}
- {id: rate, label: "${ 'Slots per Second' if timing else 'Samples per Second' }", dtype: real, default: '50'}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ gr_cogsched.grc.check() }
- ${ rate > 0 }

templates:
  imports: |-
    import gr_cogsched.grc
    from gnuradio import blocks
  # The stock Throttle has no definition that is current in every release of 3.10.
  make: blocks.throttle(gr.sizeof_gr_complex, (${rate}) * ((${timing}).slot_samples * (${timing}).oversampling if ${timing} else 1))
  callbacks:
  - set_sample_rate((${rate}) * ((${timing}).slot_samples * (${timing}).oversampling if ${timing} else 1))

documentation: |-
  Slows a simulation so that you can watch it. Put it behind any one Simulated Source. It changes no result. Never use it with hardware.

  Parameters:
  Timing: the ID of a Slot Timing block. If the canvas has only one, it is filled in for you. With None, the rate counts samples.
  Slots per Second: how many slots pass in a second of real time, if the host can keep up.

  Only the underlined parameters follow a slider. The others are read once, at the start.

  Ports:
  in, out: the samples, unchanged.

file_format: 1
