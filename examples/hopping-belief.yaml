# A band like a real one: primaries stay for 200 slots and start at any moment, and gains change slowly.
# The hopper is told only that its primaries are unslotted. Compare it with scheme: stopping.
kind: hopping
scheme: belief
availability: [0.2, 0.3, 0.4, 0.5, 0.6]
limits: {avg_power: 10, max_collision: 0.01}
air: {busy_slots: 200, slotted: false, fading_memory: 0.99}
