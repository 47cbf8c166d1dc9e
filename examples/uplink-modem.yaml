# Three users send real packets over the modem, through radios with the faults of real ones.
kind: uplink
link: modem
packet_bits: 160000             # a burst carries part of one packet, so make packets several bursts long
limits: {peak_interference: 30, max_power: 100}
users:
  - {arrival: 0.02, gain: 0.5, interference_gain: 0.4}
  - {arrival: 0.02, gain: 0.3, interference_gain: 0.2}
  - {arrival: 0.02, gain: 0.2, interference_gain: 0.1}
slots: 1000
# payload:                      # one for each user; with no arrival, a file goes as fast as it can
#   - {send: a.jpg, receive: copy-a.jpg}
#   - {send: b.jpg, receive: copy-b.jpg}
#   - {send: "udp:5000", receive: "udp:5001"}
radio:
  settle_samples: 40
  turnaround_samples: 60
  impairments:
    frequency_offset: 1500      # Hz
    clock_ppm: 10
    delay_samples: 5.3
    dc_dbfs: -55                # the noise is at -70
    clip_dbfs: -40
    overflow_rate: 0.005        # per slot and receiver
    late_rate: 0.005            # per burst
