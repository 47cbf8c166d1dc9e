# IP both ways between two hosts that share only the air; docs/lab.md goes through it. Put in your own devices and
# frequencies. Run cogsched node hopping-two-hosts.yaml receiver on one host, and the same with sender on the other.
kind: hopping
link: modem
availability: [0.3, 0.5, 0.7]
limits: {avg_power: 50, max_power: 100}
detector: {noise_uncertainty: 1 dB}    # how far the noise floor may drift
payload: {tun: cog0}
radio:
  kind: usrp
  profile: b2xx
  devices: ["serial=SENDER", "serial=RECEIVER"]   # each host opens only its own
  frequencies: [913 MHz, 914 MHz, 915 MHz]
  control: air
  beacon_frequency: 916 MHz     # for control bursts; you need permission here too
  sample_rate: 1 MS/s           # of each channel; the nodes find their own slot and turnaround
  rx_gain: 30 dB
  tx_gain: 55 dB                # for a path of 30 to 59 dB; the nodes start quiet, and find their own level under it
