"""The interface through which a link's controller has each slot decided, whatever the scheme."""

from copy import deepcopy

import numpy as np

from ...core.arrays import Flags, Floats
from ..adaptation.tracker import Tracker
from . import walk


class Decider:
    """Decides a slot by the order and the thresholds that are in the rule, as the solved stopping rule does.

    `BeliefDecider` writes them anew in each slot, and `StrategyDriver` asks a user's Strategy.
    """

    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker

    def compile_for(self, rule: walk.Rule, progress: walk.Progress) -> None:
        """Decides a spare slot on copies, so that nothing is compiled in a running flowgraph."""
        spare, rule, progress = deepcopy((self, rule, progress))
        users = len(progress.is_served)
        spare.open_slot(rule, progress)
        spare.choose_probers(rule, progress, 0, 0, np.zeros(users, np.bool_))
        spare.take_step(rule, progress, 0, np.ones(users))
        spare.tracker.note_gain(progress, 0, 1.0)
        spare.tracker.compile()

    def open_slot(self, rule: walk.Rule, progress: walk.Progress) -> None:
        """Called before a slot's first window. After it, `rule` holds the order in which to sense."""
        self.tracker.open_slot(rule, progress)

    def choose_probers(self, rule: walk.Rule, progress: walk.Progress, step: int, reading: int, probers: Flags) -> None:
        """Takes a window's reading, and sets `probers[user]` for each user that is to probe the channel."""
        self.tracker.note_window_and_choose_probers(rule, progress, step, reading, probers)

    def take_step(self, rule: walk.Rule, progress: walk.Progress, reading: int, gains: Floats) -> walk.Choice:
        """Takes the probes' gains, which are negative where there is none. Returns the burst to send, if any."""
        return walk.take_step(rule, progress, reading, gains)

    def close_slot(self) -> None:
        """Called when a slot has been decided. Its bursts may still be on the air."""

    def on_received(self, nats: float) -> None:
        """Called with what the oldest burst on the air has carried."""

    def give_up_bursts(self) -> None:
        """Called when no answer will come for the bursts that are on the air."""
