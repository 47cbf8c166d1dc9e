# A UCB bandit in plain Python, from the file beside this one. It runs on both engines. To try other values:
#   cogsched sweep hopping-own-strategy.yaml --vary parameters.exploration=2,50,1000 --out ucb
kind: hopping
scheme: hopping_ucb.py:UCB
parameters: {exploration: 2}
slots: 2000
availability: [0.1, 0.2, 0.3, 0.5, 0.8]   # the bandit does not read these
sense_fraction: 0.15
limits: {avg_power: 10, max_power: 100}
