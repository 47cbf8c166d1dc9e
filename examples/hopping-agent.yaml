# The band that train_agent.py learns on. Run by itself, it gives our best rule, which is told the availabilities.
kind: hopping
availability: [0.2, 0.7, 0.3, 0.9, 0.1, 0.5]
order: best
sense_fraction: 0.08
limits: {avg_power: 10, max_power: 100}
