# The thesis's ten channels. The link sends only on a free one, and may miss at most one slot in 21.
kind: hopping
mode: overlay
availability: [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5]   # probability of being free
sense_fraction: 0.05                        # of a slot, to sense and probe one channel
fading: {law: rayleigh, mean: 1.0}
limits: {avg_power: 10, max_delay: 1.05}    # power in units of the noise, delay in slots
