# A wideband link that senses all its channels in one window, on simulated radios with a B210's traits.
kind: hopping
link: modem
scheme: parallel
availability: [0.3, 0.5, 0.6, 0.7]
sense_fraction: 0.15      # for the window and one probe on each channel
limits: {avg_power: 30, max_power: 100}
slots: 500
radio:
  tuning: wideband
  frequencies: [914 MHz, 914.5 MHz, 915 MHz, 915.5 MHz]
  sample_rate: 250 kS/s
  slot_samples: 30 ms
  turnaround_samples: 3 ms
  impairments:
    oscillator_ppm: 4
    filter_delay_samples: 4
    image_db: -30 dB
    echoes: [{delay_samples: 2, gain_db: -12 dB}]
