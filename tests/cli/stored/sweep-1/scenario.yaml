kind: hopping
availability: [0.5, 0.8]
limits: {avg_power: 10}
slots: 2000
