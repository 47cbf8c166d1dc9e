# Users that queue packets for one base station, on a channel whose owner is always on.
# Powers are relative to the receiver's noise. Numbers may carry units: 915 MHz, 20 dB, 5 ms, 10 %.
# For dBm and kbit/s, see cogsched new uplink-physical.
# Remove the # before a key to use it.
version: 1
kind: uplink

policy: opportunistic        # or doic, doac, low-complexity, max-weight, csma, deadline
packet_bits: 25 bytes
symbols_per_slot: 7          # a slot carries this many times log2(1 + SNR) bits
# fading: {law: rician, k_factor: 3}   # Rayleigh if left out; {law: none} for a cable
# air: {fading_memory: 0.99}           # gains that last for many slots

limits:
  max_power: 20 dB
  peak_interference: 17 dB   # at the primary, in every slot
  # avg_interference: 10 dB  # and on average

users:
  - arrival: 0.05            # packets per slot
    gain: 3 dB               # to the base station, on average
    interference_gain: -4 dB # to the primary, on average
    max_delay: 7 slots       # the bound on the mean delay
  - {arrival: 0.05, gain: 6 dB, interference_gain: -7 dB, max_delay: 12 slots}

radio:
  frequencies: [915 MHz]
  sample_rate: 1 MS/s

seed: 0
# slots: 5000
