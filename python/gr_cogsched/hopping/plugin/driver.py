"""Asks a user's Strategy for its decisions, checks them, and tells it what came of them. Both engines use it."""

import math
from collections import deque
from copy import deepcopy
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ...core.arrays import Flags, Floats
from ...core.plugins import Caller, as_scalar, is_plugin
from ...errors import InputError, RunError
from ..adaptation.updater import RuleUpdater
from ..link import walk
from ..link.decider import Decider
from ..problem import Problem
from .knowledge import make_offer, new_knowledge, note_slot, note_window, take_answer
from .strategy import Outcome, Slot, Strategy


def problem_for(strategy: Any, problem: Problem) -> Problem:
    """Returns the problem to solve. A strategy gets the water level of a link that takes the first free channel."""
    if strategy is None:
        return problem
    if not is_plugin(strategy, Strategy):
        raise InputError(f"strategy must be a subclass of gr_cogsched.hopping.Strategy, not {strategy!r}.")
    if problem.scheme not in (Problem.scheme, "first-free"):
        raise InputError(f"A strategy takes the place of the scheme {problem.scheme}. Give only one of them.")
    return replace(problem, scheme="first-free")


@dataclass
class _Awaited:
    """A slot that has ended, whose bursts may still be on the air."""

    outcome: Outcome
    bursts: int
    nats: float = 0.0


class StrategyDriver(Decider):
    """Has each slot decided by a user's Strategy. The updater must have been made with `has_strategy`."""

    def __init__(self, strategy: Strategy | type[Strategy], updater: RuleUpdater) -> None:
        super().__init__(updater.tracker)
        self._caller, self._updater = Caller("strategy", strategy), updater
        self._strategy = self._caller.plugin
        self._channels = frozenset(range(len(updater.rule.order)))
        self.known = new_knowledge(len(self._channels))
        self._slot = Slot(self.known)
        self._awaited: deque[_Awaited] = deque()
        self._caller.call(self._strategy.start, updater.told, len(self._channels))

    def compile_for(self, rule: walk.Rule, progress: walk.Progress) -> None:
        """The strategy is not asked about the spare slot."""
        tracker, known, rule, progress = deepcopy((self.tracker, self.known, rule, progress))
        tracker.compile()
        tracker.open_slot(rule, progress)
        note_slot(known, rule, progress)
        tracker.note_window(rule, progress, 0, 0)
        note_window(known, rule, progress, 0, 0)
        walk.choose_probers(rule, progress, 0, 0, np.zeros(1, np.bool_))
        walk.take_measurements(rule, progress, 0, np.ones(1))
        make_offer(known, rule, progress, self._updater.prices)
        take_answer(known, rule, progress, 0.0)

    def open_slot(self, rule: walk.Rule, progress: walk.Progress) -> None:
        self.tracker.open_slot(rule, progress)
        self.ask_order(rule, progress)

    def choose_probers(self, rule: walk.Rule, progress: walk.Progress, step: int, reading: int, probers: Flags) -> None:
        self.tracker.note_window(rule, progress, step, reading)
        note_window(self.known, rule, progress, step, reading)
        walk.choose_probers(rule, progress, step, reading, probers)

    def take_step(self, rule: walk.Rule, progress: walk.Progress, reading: int, gains: Floats) -> walk.Choice:
        walk.take_measurements(rule, progress, reading, gains)
        is_offered = make_offer(self.known, rule, progress, self._updater.prices)
        return take_answer(self.known, rule, progress, self.ask_power() if is_offered else 0.0)

    def ask_order(self, rule: walk.Rule, progress: walk.Progress) -> None:
        """Writes the strategy's order into the rule. Channels that the slot has no time for are left out."""
        note_slot(self.known, rule, progress)
        answer = self._caller.call(self._strategy.order, self._slot)
        order = (self._updater.order if answer is None else self._checked_order(answer))[: len(rule.airtime)]
        rule.order[: len(order)], progress.walk[0]["steps"] = order, len(order)

    def ask_power(self) -> float:
        """Returns the power that the strategy wants on the channel on offer, or 0 to go on to the next."""
        self.known.now[0]["urgency"] = self._updater.urgency
        power = as_scalar(self._caller.call(self._strategy.choose, self._slot))
        if power is None:
            return 0.0
        if not isinstance(power, Real) or isinstance(power, bool) or not float(power) >= 0:
            raise RunError(f"{self._caller.title} chose {power!r:.80}. Return a power of 0 or more, or None to go on.")
        return float(power)

    def close_slot(self) -> None:
        now = self.known.now[0]
        steps = self.known.steps[: now["steps_done"]].tolist()
        outcome = Outcome(
            slot=int(now["slot"]),
            sensed=[channel for channel, _, _, _ in steps],
            busy=[bool(busy) for _, busy, _, _ in steps],
            gains=[None if math.isnan(gain) else gain for _, _, gain, _ in steps],
            powers=[power for _, _, _, power in steps],
            nats=0.0,
        )
        self._awaited.append(_Awaited(outcome, bursts=sum(power > 0 for power in outcome.powers)))
        self._tell_outcomes()

    def on_received(self, nats: float, bursts: int = 1) -> None:
        """Credits the oldest slot that still has a burst on the air."""
        if self._awaited and bursts:
            self._awaited[0].nats += nats
            self._awaited[0].bursts -= bursts
            self._tell_outcomes()

    def give_up_bursts(self) -> None:
        while self._awaited:
            self.on_received(0.0)

    def _tell_outcomes(self) -> None:
        while self._awaited and self._awaited[0].bursts <= 0:
            done = self._awaited.popleft()
            outcome = replace(done.outcome, nats=done.nats) if done.nats else done.outcome
            self._caller.call(self._strategy.on_outcome, outcome)

    def _checked_order(self, answer: Any) -> list[int]:
        try:
            order = answer.tolist() if isinstance(answer, np.ndarray) else list(answer)
            if order and len(self._channels.intersection(order)) == len(order):
                return order
        except TypeError:
            pass
        raise RunError(
            f"{self._caller.title} gave the order {answer!r:.80}. Return a list of one or more channels from 0 to "
            f"{len(self._channels) - 1}, each at most once."
        )
