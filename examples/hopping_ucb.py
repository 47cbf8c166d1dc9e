"""A strategy of your own. A scenario names it as `scheme: hopping_ucb.py:UCB`."""

import math

import numpy as np
from gr_cogsched.hopping import Outcome, Problem, Slot, Strategy


class UCB(Strategy):
    """A bandit whose arms are the channels. It senses them by their upper confidence bound on being free."""

    def __init__(self, exploration: float = 2.0) -> None:
        self.exploration = exploration

    def start(self, problem: Problem, channels: int) -> None:
        self.looks, self.free = np.zeros(channels), np.zeros(channels)

    def order(self, slot: Slot) -> list[int]:
        looks = np.maximum(self.looks, 1e-9)  # a channel that was never sensed comes first
        bounds = self.free / looks + np.sqrt(self.exploration * math.log(slot.number + 2) / looks)
        return np.argsort(-bounds).tolist()

    def choose(self, slot: Slot) -> float | None:
        return slot.water_filling

    def on_outcome(self, outcome: Outcome) -> None:
        for channel, busy in zip(outcome.sensed, outcome.busy, strict=True):
            self.looks[channel] += 1
            self.free[channel] += not busy
