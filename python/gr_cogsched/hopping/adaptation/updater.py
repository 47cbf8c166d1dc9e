"""Keeps a hopper's rule up to date between slots: learning, re-solving and feedback on the prices."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.allowance import CONTROLLER_LEAD, PLUGIN_LEAD
from ...core.arrays import Floats
from ...errors import InputError
from ..belief.memory import Memory, Sightings
from ..link.guard import correct_charges, new_guard, set_limits
from ..link.layout import Overhead
from ..link.walk import Rule, new_progress
from ..problem import LONGEST_STAY, Limits, Problem, interference_gains_of, laws_of
from ..solver.best_rule import plan_of, solve_model
from ..solver.exposure import stays_for
from ..solver.induction import COLLISIONS, FRAMES, INTERFERENCE, POWER, SUCCESS, TOTALS
from ..solver.model import Model
from ..solver.ordering import best_order
from ..solver.prices import Solution, bounds_of, solve_prices
from .estimates import Estimates, rounded_gains
from .feedback import Feedback

_FIRST_PERIOD, _PERIOD = 8, 50  # slots between updates; the first few double
_RESOLVE_EVERY = 200
_WORTH_SOLVING = 0.1  # the relative change in how often a primary starts
_WORK_PER_SLOT = 500  # cells
_MOST_REWARD = 100.0  # nats for a burst, while a delay is out of reach; from much higher, feedback would not recover


class _Period(NamedTuple):
    """A copy of the walk's and the guard's counts since the last update."""

    walk: np.void
    by_reading: Floats
    gains: Floats
    charged: Floats
    withheld: Floats
    judged_busy: Floats | None  # from a Memory, as are the sightings
    sightings: Sightings | None


class RuleUpdater:
    """At slot `due`, adopt the rule that the last job returned, then start the job that `next_job` gives.

    A job has a whole period to run, in any thread, so nothing is solved inside a slot. Both engines adopt each rule
    at the same slot. A hopper that `has_strategy` takes only the prices, and the order to fall back on.
    """

    def __init__(
        self, problem: Problem, channels: int, overhead: Overhead, feedback: bool, has_strategy: bool = False
    ) -> None:
        if not (problem.limits.avg_power or problem.limits.max_power):
            raise InputError("An interference budget alone allows any power on a free channel. Set max_power.")
        self.told, self.overhead, self._steered = problem, overhead, feedback
        self.learning = problem.availability is None
        guess = replace(problem, availability=[0.5] * channels) if self.learning else problem
        self._model = Model(guess, overhead, as_run=True)
        self._bounds = bounds_of(self._model)
        believes = problem.scheme == "belief"
        self._plans_slots = believes or has_strategy  # and so fills in a blank rule
        self._learns_stays = not problem.slotted and problem.busy_slots is None
        # What is out of reach on the band as it is first taken to be, may not be on the real one.
        self._is_guessing = self.learning or self._learns_stays or believes
        self._solution, exact = (self._settle(), False) if self._is_guessing else solve_model(self._model)
        self.first_plan = plan_of(self._model, self._solution, exact)
        self.rule: Rule = self._model.blank_rule() if self._plans_slots else self.first_plan._rule
        self._blank_rule, self._prices = self.rule, self._solution.prices
        self.prices, self.order = self._prices, self._solution.order.tolist()  # as last adopted
        prior_weight = 2 if self.learning else 5
        self.estimates = Estimates(self._model.likelihoods, self._model.availability, prior_weight)
        self.memory: Memory | None = None
        if believes or not problem.slotted:
            self.memory = Memory(self._model, prior_weight, not problem.slotted and not self._learns_stays)
            self.memory.adopt(self._prices, -1)
        self._feedback = Feedback(self._bounds, problem)
        self._guard = new_guard(
            problem.users,
            np.array(interference_gains_of(problem, channels)),
            self._model.likelihoods,
            self.estimates.busy_scores,
            self._model.availability,
            adapts=not self.is_fixed,
            recalls=self.memory is not None,
        )
        self._guarded, self._lead = problem.limits, PLUGIN_LEAD if has_strategy else CONTROLLER_LEAD
        set_limits(self._guard, problem.limits, 0, self._lead)
        self.progress = new_progress(self.rule, problem.users, self._guard)
        self._uncharged = np.zeros(TOTALS)
        self._new_limits: Limits | None = None
        self._job: Callable[[], Rule] | None = None
        self._updated = self._solved = self._explore = 0
        self._period = max(_PERIOD, self._model.cells // 20)
        self.due = _FIRST_PERIOD if self._is_guessing else self._period

    @property
    def is_fixed(self) -> bool:
        return not (self._is_guessing or self._steered)

    @property
    def availability(self) -> Floats:
        """As it has been seen to be."""
        return (self.memory.primaries if self.memory else self.estimates).availability

    @property
    def problem(self) -> Problem:
        """As it is believed to be now."""
        return self._model.problem

    @property
    def mean_gains(self) -> Floats:
        return self._model.mean_gains

    def change_limits(self, limits: Limits) -> None:
        """From any thread. If the new ones conflict, the budgets hold and the delay is the least it can be."""
        replace(self._model.problem, limits=limits)
        self._new_limits = limits

    def adopt(self, rule: Rule) -> None:
        self.rule, self.prices, self.order = rule, self._prices, self._solution.order.tolist()
        if not self._plans_slots:
            self.progress.walk["explore"] = self._explore
        if self.memory is not None:
            self.memory.adopt(self._prices, int(self._solution.order[self._explore]) if self._explore else -1)
        if self.problem.limits is not self._guarded:
            self._guarded = self.problem.limits
            set_limits(self._guard, self._guarded, int(self.progress.walk[0]["slot"]), self._lead)
        if not self.is_fixed:
            correct_charges(self._guard, self._uncharged)
            self._guard.believed_busy[:] = 1 - self.estimates.availability

    def update_if_due(self, slot: int) -> None:
        """For an engine with no thread for jobs. Call it before each slot, or at least before slot `due`."""
        if slot == self.due and not self.is_fixed:
            if self._job is not None:
                self.adopt(self._job())
            self._job = self.next_job()

    def next_job(self) -> Callable[[], Rule]:
        progress, guard, walk = self.progress, self._guard, self.progress.walk[0]
        sums = progress.by_reading, progress.gains, guard.charged, guard.withheld
        slot, judged_busy, sightings = int(walk["slot"]), None, None
        if (memory := self.memory) is not None:
            judged_busy, sightings = memory.beliefs.judged_busy.copy(), memory.take_sightings(slot)
            memory.beliefs.judged_busy[:] = 0
        by_reading, gains, charged, withheld = (part.copy() for part in sums)
        period = _Period(walk.copy(), by_reading, gains, charged, withheld, judged_busy, sightings)
        walk["idle"] = walk["frames"] = walk["frames_met"] = 0
        for part in sums:
            part[:] = 0
        self.due = slot + min(self._period, max(slot // 2, _FIRST_PERIOD))
        return partial(self._update, period)

    def _update(self, period: _Period) -> Rule:
        slot = int(period.walk["slot"])
        slots, self._updated = slot - self._updated, slot
        self._account_for(period, slots)
        if self.memory is not None and period.sightings is not None:
            self.memory.learn(period.sightings)

        limits, self._new_limits = self._new_limits, None
        # A solution that took many sweeps is kept for longer, which bounds the work per slot.
        paid_off = self._model.sweeps * max(2, self._model.sweep_work / _WORK_PER_SLOT)
        between_solutions = min(max(_RESOLVE_EVERY, 4 * self._period, paid_off), slot // 4)
        has_learnt = self.learning or (period.sightings is not None and self._stays_have_moved())
        if limits or (has_learnt and slot - self._solved >= between_solutions):
            self._solved = slot
            self._resolve(limits)
        if self.learning:
            self._explore = self.estimates.neglected(self._solution.order)
        deadline = self.problem.deadline
        persistence = self.memory.persistence(deadline.slots) if self.memory and deadline else 0.0
        self._prices = self._feedback.prices(self._solution, persistence) if self._steered else self._solution.prices
        return self._blank_rule if self._plans_slots else self._model.rule(self._solution.order, self._prices)

    def _stays_have_moved(self) -> bool:
        """From those that the prices of harm were solved for."""
        limits = self.problem.limits
        if not (self.memory and self._learns_stays and (limits.avg_interference or limits.max_collision)):
            return False
        starts, solved_for = self.memory.primaries.switch_rates[:, 0], self._model.channels.switch_rates[:, 0]
        return not np.allclose(starts, solved_for, _WORTH_SOLVING, 1 / LONGEST_STAY)

    def _account_for(self, period: _Period, slots: int) -> None:
        seen, energy, bursts = period.by_reading
        counts, spent, largest = (slots, seen, period.by_reading[1:], period.gains), np.zeros(TOTALS), np.zeros(TOTALS)
        if period.judged_busy is None:
            harm, collisions = self.estimates.add(*counts)
        else:  # the guard's charges are right but for these
            harm, collisions = self.estimates.add_judged(*counts, period.judged_busy)
            spent += period.charged
        interference = harm * self._guard.primary_gain[:, None]
        for index, costs in (POWER, energy), (INTERFERENCE, interference), (COLLISIONS, collisions):
            spent[index] += costs.sum()
            largest[index] = (costs / np.maximum(seen, 1)).max()
        spent[SUCCESS], spent[FRAMES] = bursts.sum(), period.walk["frames_met"]
        self._uncharged = spent - period.charged
        # A price that saw only what the guard let through would stay too low, and leave all the work to it.
        self._feedback.add(
            slots, int(period.walk["idle"]), int(period.walk["frames"]), spent + period.withheld, largest
        )

    def _resolve(self, limits: Limits | None) -> None:
        problem, memory = self._model.problem, self.memory
        if self.learning:
            means = self.estimates.mean_gains(self.mean_gains)
            if memory is not None and memory.fading is not None:
                means = rounded_gains(memory.fading.mean_gains)
            pairs = zip(laws_of(problem, len(means)), means.tolist(), strict=True)
            laws = [replace(law, mean=mean) for law, mean in pairs]
            problem = replace(problem, availability=self.availability.tolist(), fading=laws)
        if self._learns_stays and memory is not None:
            stays = np.minimum(stays_for(self.availability, memory.primaries.switch_rates[:, 0]), LONGEST_STAY)
            problem = replace(problem, availability=self.availability.tolist(), busy_slots=stays.tolist())
        self._model = Model(replace(problem, limits=limits or problem.limits), self.overhead, as_run=True)
        if limits:
            self._bounds = bounds_of(self._model)
            self._feedback = Feedback(self._bounds, self._model.problem)
            if self._plans_slots:
                self._blank_rule = self._model.blank_rule()
        if memory is not None:
            memory.follow(self._model)
        self._solution = self._settle()

    def _settle(self) -> Solution:
        for bound in self._bounds:
            bound.most_reward = _MOST_REWARD
        if self._model.searches_order:
            return best_order(self._model, self._bounds, quick=True)[0]
        return solve_prices(self._model, self._model.first_order(), self._bounds)


def averaging_slots(updater: RuleUpdater) -> float:
    """How much credit Power Control needs for avg_power never to trim a rule that keeps to it."""
    plan = updater.first_plan
    return max(1000.0, 200 * plan.delay) if plan.delay < 1e9 else 1000.0
