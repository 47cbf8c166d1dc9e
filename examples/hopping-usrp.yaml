# A first experiment with two USRPs; docs/lab.md goes through it. Put in your own devices and frequencies.
kind: hopping
link: modem
availability: [0.3, 0.5, 0.7]       # the emulator plays these, and the hopper plans with them
fading: {law: rician, k_factor: 100}   # a cable hardly fades
limits: {avg_power: 50, max_power: 100}
detector: {noise_uncertainty: 1 dB}    # how far the noise floor may drift
slots: 500
# payload: {send: photo.jpg, receive: copy.jpg}
radio:
  kind: usrp
  profile: b2xx
  devices: ["serial=TRANSMITTER,master_clock_rate=32e6", "serial=RECEIVER,master_clock_rate=32e6"]
  frequencies: [914 MHz, 915 MHz, 916 MHz]
  sample_rate: 250 kS/s
  # tuning: wideband   # stream all channels at once, and hop on the host
  rx_gain: 30 dB
  tx_gain: 45 dB       # for 40 dB of attenuation and a combiner; calibrate gives the dB to change
  clock: external      # both on one 10 MHz reference
  sync: pps            # and one PPS; or beacon, with a beacon_frequency
  # calibration: lab.json
