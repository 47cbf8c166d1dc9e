"""The belief scheme, which plans each slot from what is believed of every channel at that moment."""

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ..adaptation.scheme import SlotBySlotScheme
from ..link.decider import Decider
from ..link.walk import Progress, Rule
from ..solver.induction import SUCCESS
from ..solver.model import Model
from . import memory
from .frame_rewards import new_frame_rewards
from .look_ahead import new_look_ahead
from .tracker import PrimaryAndFadingTracker, PrimaryTracker


class BeliefScheme(SlotBySlotScheme):
    """It takes only the prices from the solver."""

    planner: memory.Planner
    trusts_model = False  # the model's band has no memory, so the scheme can reach more than it shows

    def __init__(self, model: Model, is_learning: bool) -> None:
        problem = model.problem
        frame = new_frame_rewards(problem.deadline if model.online else None)
        self.planner = memory.Planner(
            new_look_ahead(model), frame, reward=np.zeros(1), neglected=np.full(1, -1), home=np.full(1, -1)
        )
        tracker = (PrimaryAndFadingTracker if problem.users == 1 else PrimaryTracker)(model, is_learning)
        super().__init__(model, tracker)
        self.decider, self._model = BeliefDecider(tracker, self.planner), model

    def next_rule(self, model: Model, order: Ints, prices: Floats) -> Rule:
        self._model = model
        return super().next_rule(model, order, prices)

    def start_on(self, channel: int) -> None:
        self.planner.home[0] = channel

    def repriced(self, rule: Rule, model: Model, prices: Floats) -> Rule:
        memory.change_reward(self.planner, rule, prices[SUCCESS])
        return rule

    def adopt(self, progress: Progress, prices: Floats, order: Ints, neglected: int) -> None:
        self.planner.ahead.prices[:] = prices
        self.planner.ahead.loss_tolls[:] = self._model.loss_tolls(prices)
        self.planner.neglected[0] = order[neglected] if neglected else -1
        if self.tracker.adopt():
            self.planner.ahead.groups["row"] = -1  # so that the planner works its rates out again


class BeliefDecider(Decider):
    """Writes an order into the rule before each slot, and a threshold after each window."""

    def __init__(self, tracker: PrimaryTracker, planner: memory.Planner) -> None:
        super().__init__(tracker)
        self._beliefs, self._planner = tracker.beliefs, planner

    def open_slot(self, rule: Rule, progress: Progress) -> None:
        memory.open_slot(self._beliefs, self._planner, rule, progress)

    def choose_probers(self, rule: Rule, progress: Progress, step: int, reading: int, probers: Flags) -> None:
        memory.recall_and_choose_probers(self._beliefs, self._planner, rule, progress, step, reading, probers)
