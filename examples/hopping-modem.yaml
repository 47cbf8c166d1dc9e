# Real packets over the modem, through radios with the faults of real ones.
kind: hopping
link: modem
availability: [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5]
limits: {avg_power: 10, max_power: 100, max_delay: 1.1}
slots: 1000
# payload: {send: photo.jpg, receive: copy.jpg}   # or udp:5000 and udp:5001; with neither, the link is kept full
radio:
  settle_samples: 40
  turnaround_samples: 60
  impairments:
    frequency_offset: 1500    # Hz
    clock_ppm: 10
    delay_samples: 5.3
    dc_dbfs: -55              # the noise is at -70
    clip_dbfs: -42
    overflow_rate: 0.005      # per slot and receiver
    late_rate: 0.005          # per burst
