"""Keeps a link's rule up to date between slots: it learns the band, solves again, and corrects the prices."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Floats
from ...core.fading import Fading
from ...errors import InputError
from ...primaries.account import settled_prices
from ...primaries.belief import NO_PRIMARY
from ..belief.scheme import BeliefScheme
from ..belief.tracker import PrimaryTracker
from ..link.guard import correct_charges, new_guard, set_limits
from ..link.layout import Overhead, probe_spans
from ..link.protection import Protection, new_protection
from ..link.walk import Rule, new_progress
from ..plugin.scheme import StrategyScheme
from ..problem import Limits, Problem, has_errors, interference_gains_of, sensing_of
from ..solver.best_rule import plan_of, solve_model
from ..solver.induction import COLLISIONS, FRAMES, INTERFERENCE, POWER, SUCCESS, THROUGHPUT, TOTALS
from ..solver.losses import account_for
from ..solver.model import Model
from ..solver.ordering import best_order
from ..solver.prices import Bound, Solution, bounds_of, solve_prices
from .estimates import SignificantSums
from .feedback import Feedback
from .scheme import Scheme, SolvedScheme
from .tracker import Period, Tracker

_FIRST_PERIOD, _PERIOD = 8, 50  # slots between updates; the first few double
_RESOLVE_EVERY = 200  # slots
_WORK_PER_SLOT = 500  # the cells of the solver's sweeps that one slot pays for
_MANY_SWEEPS = 2000  # for one solution
_MOST_REWARD = 100.0  # nats for a burst, while a delay is out of reach; from much higher, feedback would not recover
_NEARLY = 0.98  # of the most bursts that a limit on collisions allows
# Forecast gains are so steady that most bursts have one MCS, and the solved price of a collision may be that at which
# none of them pays. From just under it, the feedback moves to and fro across that step, and so uses the whole limit.
_UNDER_THE_STEP = 0.97
_LEAST_URGENCY = 1 / 16  # under which the rule stays as it is
_LEAST_WORTH = 0.1  # nats that a slot is taken to carry, so that urgency has a scale on the poorest band too


def _risk_depends_on_past(problem: Problem, has_strategy: bool) -> bool:
    """Whether a limit on harm needs each channel's last readings.

    A free reading just after a busy one is often a miss, if primaries stay. That evens out unless the link sends most
    at such times, as it may for a strategy, a deadline or packets that have waited.
    """
    sends_by_past = has_strategy or problem.deadline is not None or problem.link == "modem"
    return (
        sends_by_past and has_errors(problem) and bool(problem.limits.max_collision or problem.limits.avg_interference)
    )


def _scheme_for(model: Model, is_learning: bool, has_strategy: bool) -> Scheme:
    if model.problem.scheme == "belief":
        return BeliefScheme(model, is_learning)
    follows_primaries = not model.problem.slotted or _risk_depends_on_past(model.problem, has_strategy)
    tracker = (PrimaryTracker if follows_primaries else Tracker)(model, is_learning)
    return StrategyScheme(model, tracker) if has_strategy else SolvedScheme(tracker)


class RuleUpdater:
    """Holds a link's rule, and makes the next one from what the link has seen and spent.

    At slot `due`, `adopt` the rule that the last job returned, and then start the job that `next_job` gives. A job has
    a whole period to run, in any thread, so nothing is solved inside a slot. Both engines adopt each rule at the same
    slot. With `feedback`, the prices follow what was really spent.
    """

    def __init__(
        self,
        problem: Problem,
        channels: int,
        overhead: Overhead,
        feedback: bool,
        has_strategy: bool = False,
        first_laws: Sequence[Fading] | None = None,
    ) -> None:
        """`first_laws` are a guess at the gains that will be offered, where those are not the problem's own."""
        if not (problem.limits.avg_power or problem.limits.max_power):
            raise InputError("An interference budget alone allows any power on a free channel. Set max_power.")
        self.told, self.overhead, self._has_feedback = problem, overhead, feedback
        self.learning = problem.availability is None
        guess = replace(problem, availability=[0.5] * channels) if self.learning else problem
        self._model = Model(guess, overhead, as_run=True)
        self._bounds = bounds_of(self._model)
        self.scheme = _scheme_for(self._model, self.learning, has_strategy)
        self.tracker = self.scheme.tracker

        # Limits that are out of reach in a provisional model may be within reach on the real band.
        is_provisional = self.learning or self.tracker.learns_stays or not self.scheme.trusts_model
        if first_laws is not None:
            if not is_provisional:
                solve_model(self._model)  # refuses limits that even the problem's own gains could not meet
            self._model, is_provisional = Model(replace(guess, fading=first_laws), overhead, as_run=True), True
            self.tracker.follow(self._model)
        self._collision_discount = 1.0 if first_laws is None else _UNDER_THE_STEP
        self._learns_memory = problem.slotted and self.tracker.beliefs is not None and problem.scheme != "belief"
        self.is_fixed = not (is_provisional or feedback or self._learns_memory)  # the first rule then always holds
        self._solution, exact = (self._solve(), False) if is_provisional else solve_model(self._model)
        self.first_plan = plan_of(self._model, self._solution, exact)
        self.rule = self.scheme.first_rule(self.first_plan)
        self._next_prices = self._solution.prices
        self.prices, self.order = self._next_prices, self._solution.order.tolist()  # as last adopted
        self._feedback = Feedback(self._bounds, problem)

        self._guard = new_guard(
            problem.users,
            np.array(interference_gains_of(problem, channels)),
            self._model.likelihoods,
            self._model.busy_scores,
            self._model.availability,
            adapts=not self.is_fixed,
            is_told_risks=self.tracker.beliefs is not None,
            protection=self._new_protection(),
        )
        self._guarded_limits = problem.limits
        set_limits(self._guard, problem.limits, 0, self.scheme.lead)
        self.progress = new_progress(self.rule, problem.users, self._guard)
        self._neglected = 0  # the place in the order of a channel that is sensed too rarely to be learnt, or 0
        self.scheme.adopt(self.progress, self.prices, self._solution.order, self._neglected)

        self.urgency = self._urgency_in_force = 0.0
        self._unhurried = self._model, self.rule, self._solution.totals[THROUGHPUT]  # as last adopted
        self._uncharged = np.zeros(TOTALS)  # by how much the last period's harm exceeded the guard's charges
        self._corrections = SignificantSums(TOTALS, takes_every_debt=sensing_of(problem).highest_floor > 1)
        self._new_limits: Limits | None = None
        self._new_laws: Sequence[Fading] | None = None
        self._job: Callable[[], Rule] | None = None
        self._is_updating = False  # a job is running aside
        self._new_rule: Rule | None = None  # from the last such job
        self._period_start = self._last_solved = 0  # slots
        self._period = max(_PERIOD, self._model.cells // 20)
        self.due = _FIRST_PERIOD if is_provisional else self._period

    def _new_protection(self) -> Protection | None:
        if not self.told.primaries:
            return None
        problem, channels, overhead = self._model.problem, self._model.channels, self.overhead
        account = account_for(problem, self._model.count, overhead)
        account.slot["steers"], account.budgets["solved_price"] = self._has_feedback, self.prices[TOTALS:]
        account.budgets["price"], account.budgets["burst"] = self.prices[TOTALS:], self._model.usual_packets
        probes = probe_spans(problem, channels.sensed_at, overhead)
        return new_protection(account, channels.airtime, probes, overhead.probe_power, not overhead.senses_all_at_once)

    @property
    def availability(self) -> Floats:
        """Each channel's availability, as the link has observed it."""
        return self.tracker.availability

    @property
    def problem(self) -> Problem:
        """The problem that was last solved, with what had been learnt by then."""
        return self._model.problem

    @property
    def mean_gains(self) -> Floats:
        return self._model.mean_gains

    def change_limits(self, limits: Limits) -> None:
        """May be called from any thread. If the limits conflict, the budgets hold and the delay is minimised."""
        replace(self._model.problem, limits=limits)  # raises InputError if they do not suit the problem
        self._new_limits = limits

    def rotate_order(self, places: int) -> None:
        """Has the link start sensing so many places further on in its order. Call it before the first slot."""
        order, problem = np.roll(self._solution.order, -places), self._model.problem
        self.scheme.start_on(int(order[0]))
        if problem.scheme not in ("belief", "best-of-k"):  # which choose their own
            self._model = Model(replace(problem, order=order.tolist()), self.overhead, as_run=True)
            self._solution = self._solve()
            self._next_prices = self._solution.prices
            self.adopt(self.scheme.next_rule(self._model, order, self._next_prices))

    def change_fading(self, laws: Sequence[Fading]) -> None:
        """Has the next job solve for these laws of the gains that the link is offered, one for each channel."""
        self._new_laws = laws

    def adopt(self, rule: Rule) -> None:
        """Puts the rule that a job has returned to use. Call it between two slots."""
        self.rule, self.prices, self.order = rule, self._next_prices, self._solution.order.tolist()
        self.scheme.adopt(self.progress, self.prices, self._solution.order, self._neglected)
        self._unhurried, self._urgency_in_force = (self._model, rule, self._solution.totals[THROUGHPUT]), 0.0
        self.hurry(self.urgency)
        if self.problem.limits is not self._guarded_limits:
            self._guarded_limits = self.problem.limits
            set_limits(self._guard, self._guarded_limits, int(self.progress.walk[0]["slot"]), self.scheme.lead)
        if (protection := self._guard.protection) is not None:
            protection.account.budgets["solved_price"] = self._solution.prices[TOTALS:]
        if not self.is_fixed:
            correct_charges(self._guard, self._uncharged)
            self._guard.believed_busy[:] = 1 - self.tracker.estimates.availability

    def hurry(self, urgency: float) -> None:
        """Raises the price of delay by so many slots of mean throughput, for packets that cannot wait.

        It holds from the next step of the walk on. One sweep finds the new thresholds, and is made only when the
        urgency has moved by a factor of 2.
        """
        self.urgency = urgency
        rounded = 2.0 ** round(math.log2(urgency)) if urgency >= _LEAST_URGENCY else 0.0
        if rounded != self._urgency_in_force:
            (model, rule, throughput), prices = self._unhurried, self.prices.copy()
            prices[SUCCESS] += rounded * max(throughput, _LEAST_WORTH)
            self.rule, self._urgency_in_force = self.scheme.repriced(rule, model, prices), rounded

    def update_if_due(self, slot: int) -> None:
        """Runs the jobs in the caller's thread, for the fast engines. Call it at least before slot `due`."""
        if slot == self.due and not self.is_fixed:
            if self._job is not None:
                self.adopt(self._job())
            self._job = self.next_job()

    @property
    def is_due(self) -> bool:
        return bool(self.progress.walk[0]["slot"] >= self.due) and not self._is_updating

    def update_aside_if_due(self, run_aside: Callable[[Callable[[], Rule], Callable[[Rule], None]], None]) -> None:
        """Runs the jobs off the live path. Call it between two slots. While a job is running, the rule stays."""
        if self.is_due:
            if self._new_rule is not None:
                self.adopt(self._new_rule)
            self._is_updating = True
            run_aside(self.next_job(), self._keep_new_rule)

    def _keep_new_rule(self, rule: Rule) -> None:
        self._new_rule, self._is_updating = rule, False

    def next_job(self) -> Callable[[], Rule]:
        """Ends a period and clears its counts. Returns the job that makes the next rule from them."""
        progress, guard, walk = self.progress, self._guard, self.progress.walk[0]
        slot = int(walk["slot"])
        self.tracker.end_period(slot)
        period = Period(
            slot - self._period_start, progress.by_reading.copy(), progress.gains.copy(), guard.charged.copy()
        )
        exact, loss_prices = np.zeros(TOTALS), np.zeros(0)
        if (protection := guard.protection) is not None:
            exact, loss_prices = protection.charged.copy(), settled_prices(protection.account)
            protection.charged[:] = 0
        period = period._replace(charged=period.charged - exact)
        if self._learns_memory:
            # The rule cannot tell the risky moments apart, so the guard picks among them whatever the price. Neither
            # what that withholds nor what it spends ahead may count, or the price would rise for ever.
            guard.withheld[COLLISIONS] = (
                -self.scheme.lead.share * period.slots * (self.problem.limits.max_collision or 0)
            )
        job = partial(self._update, period, walk.copy(), guard.withheld + exact, loss_prices)
        walk["idle"] = walk["frames"] = walk["frames_met"] = 0
        for counts in progress.by_reading, progress.gains, guard.charged, guard.withheld:
            counts[:] = 0
        self._period_start, self.due = slot, slot + min(self._period, max(slot // 2, _FIRST_PERIOD))
        return job

    def _update(self, period: Period, walk: np.void, other_costs: Floats, loss_prices: Floats) -> Rule:
        self._account_for(period, walk, other_costs)
        slot, limits, self._new_limits = int(walk["slot"]), self._new_limits, None
        laws, self._new_laws = self._new_laws, None
        if limits or laws or (self.tracker.has_outdated(self._model) and self._may_solve_at(slot)):
            self._last_solved = slot
            self._solve_again(limits, laws)
        if self.learning:
            self._neglected = self.tracker.estimates.neglected(self._solution.order)
        self._next_prices = self._solution.prices
        if self._has_feedback:
            deadline = self.problem.deadline
            frame_correlation = self.tracker.correlation_over(deadline.slots) if deadline else 0.0
            self._next_prices = self._feedback.prices(self._solution, frame_correlation)
            self._next_prices[COLLISIONS] *= self._collision_discount
            self._next_prices[TOTALS:] = loss_prices
        return self.scheme.next_rule(self._model, self._solution.order, self._next_prices)

    def _may_solve_at(self, slot: int) -> bool:
        """A solution that took many sweeps is kept for longer, which bounds the work per slot."""
        paid_off = self._model.sweeps * max(2, self._model.sweep_work / _WORK_PER_SLOT)
        longest = slot // 2 if self._model.sweeps > _MANY_SWEEPS else slot // 4  # while it is still learning fast
        return slot - self._last_solved >= min(max(_RESOLVE_EVERY, 4 * self._period, paid_off), longest)

    def _account_for(self, period: Period, walk: np.void, other_costs: Floats) -> None:
        """Lets the tracker learn from a period, and tells the feedback what was spent in it.

        `other_costs` are what the guard withheld, and its charges beside primaries that are links of their own.
        """
        seen, energy, bursts = period.by_reading
        harm = self.tracker.learn(period)
        self.tracker.doubt_gains(period, self._model)
        if (losses := self._model.losses) is not None:
            harm.energy[losses.primary_of != NO_PRIMARY] = harm.collisions[losses.primary_of != NO_PRIMARY] = 0.0
        spent, largest = harm.accepted.copy(), np.zeros(TOTALS)
        interference = harm.energy * self._guard.primary_gain[:, None]
        for index, costs in (POWER, energy), (INTERFERENCE, interference), (COLLISIONS, harm.collisions):
            spent[index] += costs.sum()
            largest[index] = (costs / np.maximum(seen, 1)).max()
        spent[SUCCESS], spent[FRAMES] = bursts.sum(), walk["frames_met"]
        self._uncharged = spent - period.charged
        if self.tracker.beliefs is not None:  # the guard knew each window's own risk, so this is mostly noise
            self._uncharged = self._corrections.add(self._uncharged)
        # A price that saw only what the guard let through would stay too low, and leave all the work to the guard.
        self._feedback.add(period.slots, int(walk["idle"]), int(walk["frames"]), spent + other_costs, largest)

    def _solve_again(self, new_limits: Limits | None, new_laws: Sequence[Fading] | None) -> None:
        problem = self.tracker.revised_problem(self._model)
        problem = replace(problem, limits=new_limits or problem.limits, fading=new_laws or problem.fading)
        self._model = Model(problem, self.overhead, as_run=True)
        if new_limits:
            self._bounds = bounds_of(self._model)
            self._feedback = Feedback(self._bounds, self._model.problem)
            self.scheme.change_limits(self._model)
        self.tracker.follow(self._model)
        self._solution = self._solve()

    def _solve(self) -> Solution:
        """Returns the solution that comes nearest to the limits, even if it misses them."""
        for bound in self._bounds:
            bound.most_reward = _MOST_REWARD
        solution = self._solve_for(self._bounds)
        if solution.shortfall and solution.prices[COLLISIONS] and not self.scheme.trusts_model:
            # The price of collisions then just cancels a huge reward, so a risk a little over the model's would silence
            # the link. Nearly as many bursts are to be had at ordinary prices.
            within_reach = [
                replace(bound, limit=min(bound.limit, _NEARLY * solution.totals[bound.index]))
                if bound.is_floor
                else bound
                for bound in self._bounds
            ]
            if all(bound.limit > 0 for bound in within_reach):
                return self._solve_for(within_reach)._replace(shortfall=solution.shortfall)
        return solution

    def _solve_for(self, bounds: Sequence[Bound]) -> Solution:
        if self._model.searches_order:
            return best_order(self._model, bounds, quick=True)[0]
        return solve_prices(self._model, self._model.first_order(), bounds)


def averaging_slots(updater: RuleUpdater) -> float:
    """Returns the slots over which Power Control must average, so that it never trims a rule that keeps avg_power."""
    plan = updater.first_plan
    return max(1000.0, 200 * plan.delay) if plan.delay < 1e9 else 1000.0
