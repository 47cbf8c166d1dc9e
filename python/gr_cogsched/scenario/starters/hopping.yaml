# A link that senses channels in turn in each slot, and sends on the first that is free and good enough.
# Powers are relative to the receiver's noise. Numbers may carry units: 915 MHz, 20 dB, 5 ms, 10 %.
# For dBm, see cogsched new hopping-physical.
# Remove the # before a key to use it.
version: 1
kind: hopping

mode: overlay                       # send only on free channels; underlay weighs the risk instead
availability: [20 %, 50 %, 80 %]    # how often each channel is free
order: listed                       # the order to sense them in: listed, best, or such as [2, 0, 1]
sense_fraction: 5 %                 # of a slot, to sense and probe one channel
fading: {law: rayleigh, mean: 1}    # or {law: rician, k_factor: 3}, {law: nakagami, m: 2}, {law: none}
# scheme: belief                    # remember the band, and sense the most promising channel first
                                    # (or mine.py:Class, a strategy of your own)

limits:
  avg_power: 10 dB
  max_power: 20 dB
  max_delay: 1.2 slots              # the mean time per burst
  # avg_interference: 0.1           # the mean power that reaches an active primary
  # max_collision: 1 %              # the share of slots with a burst over one

# detector: {samples: 32, primary_snr: 3 dB}       # left out, it all but never errs
# sensing: {nodes: all}                            # the receiver senses too
# deadline: {packets: 2, slots: 4, success: 85 %}  # the share of frames that must be on time
# learn: true                                      # measure availability and gains while running
# air: {busy_slots: 200, slotted: false, fading_memory: 0.99}   # primaries that stay, and gains that last

radio:
  frequencies: [903 MHz, 904 MHz, 905 MHz]
  sample_rate: 1 MS/s
  # slot_samples: 20 ms
  # settle_samples: 20 us           # after each retune
  # turnaround_samples: 50 us       # for the host to answer

seed: 0
# slots: 5000
