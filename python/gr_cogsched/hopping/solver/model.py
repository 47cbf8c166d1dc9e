"""Turns a Problem into arrays, and evaluates any order of its channels at any prices."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import special

from ...core import checks
from ...core.arrays import Floats, Ints
from ...core.fading import Fading, log_quantiles, mean_gain, survival
from ...errors import InputError
from ...primaries.belief import NO_PRIMARY
from ..link.guard import NEVER_SURE
from ..link.layout import Overhead, airtime, mcs_tables_of, sensing_times
from ..link.protection import GainTables
from ..link.walk import Rule
from ..problem import Problem, channels_compared, has_errors, interference_gains_of, laws_of, sensing_of, stays_of
from . import induction
from .expectations import tail_table
from .exposure import switch_rates
from .induction import FIXED, FRAMES, LOOK_AHEAD, MYOPIC, POWER, SUCCESS, TOTALS, Channels
from .losses import PACKETS, losses_of, weigh_at

_MODEM_WORK, _CALL_WORK = 4, 100  # the work of a threshold with the modem, and of a call, in plain thresholds
_LOSS_WORK = 50  # the work of a channel whose primary is a link of its own
_MOST_CELLS = 300_000  # states x channels x readings, in one sweep
_MOST_TABLES = 4096


class Model:
    """Evaluates rules for one problem.

    With `as_run`, a large-population rule is scored by the exact recursion, which is what a run will measure.
    """

    def __init__(self, problem: Problem, overhead: Overhead, as_run: bool = False) -> None:
        if problem.availability is None:
            raise InputError("availability is missing, and there is nothing to solve without it. Add it.")
        self.problem, self.count = problem, len(problem.availability)
        self.threshold_mode = MYOPIC if problem.scheme in ("first-free", "best-of-k", "parallel") else LOOK_AHEAD
        self.compared = channels_compared(problem, self.count)
        deadline = problem.deadline
        self.online = deadline is not None and deadline.adapt == "online" and problem.scheme in ("stopping", "belief")
        self.approximate = problem.users > 1 and problem.recursion == "large-population"
        self.availability = np.array(problem.availability)
        self.likelihoods = reading_likelihoods(problem)
        left = airtime(problem, self.count, overhead)
        self.positions = len(left)

        served = min(problem.users, self.positions)
        states = deadline.packets * deadline.slots + 1 if deadline and self.online else served
        readings = self.likelihoods.shape[1] if problem.mode == "underlay" else 1
        self.cells = (1 if self.approximate and not as_run else states) * self.positions * readings
        self.sweep_work: float = self.cells * (_MODEM_WORK if problem.link == "modem" else 1) + _CALL_WORK
        if self.cells > _MOST_CELLS:
            fix = "adapt: offline, or a shorter frame" if self.online else "recursion: large-population"
            raise InputError(f"This rule needs {self.cells:,} thresholds, and the most is {_MOST_CELLS:,}. Use {fix}.")
        self._shape = states, self.count, readings

        self._edges = sensing_of(problem).edges(problem.mode == "underlay")
        self.lowest_likelihoods = _lowest_likelihoods(problem)
        self.busy_scores = _busy_scores(self.likelihoods, self.lowest_likelihoods)
        free, busy = _joint_chances(problem, self.availability, self.busy_scores)[:, :, :readings].copy()
        self.losses, self.price_count = None, TOTALS + len(problem.primaries)
        if problem.primaries:
            unlearnt = replace(problem, availability=None, fading=Fading(), busy_slots=None)  # so that it is cached
            self.losses = losses_of(unlearnt, self.count, overhead)
            own = self.losses.primary_of != NO_PRIMARY
            free[own], busy[own] = np.moveaxis(self.losses.readings[own, :, :readings], 1, 0)
            self.availability[own] = self.losses.readings[own, 0].sum(axis=1)
            self.sweep_work += self.cells * _LOSS_WORK * own.mean()
        max_power, laws = checks.limit("max_power", problem.limits.max_power), laws_of(problem, self.count)

        mcs_tables, sensed_at = mcs_tables_of(problem, left, overhead), sensing_times(problem, len(left), overhead)
        switching = switch_rates(self.availability, stays_of(problem, self.count)) * (not problem.slotted)

        def channels(tables: tuple[Floats, Ints], share: float = 1.0) -> Channels:
            gains = np.array(interference_gains_of(problem, self.count))
            return Channels(
                share * free,
                share * busy,
                gains,
                switching,
                *tables,
                left,
                sensed_at,
                max_power,
                overhead.probe_energy,
                problem.users,
                mcs_tables,
                self.losses,
            )

        self._exact = None
        if self.compared:
            self.channels = channels(
                _best_of_tables(laws, (free + busy)[:, 0], self.first_order()[: self.compared], max_power)
            )
        elif self.approximate:  # one user's view: it wins a free channel once in L times, against all L - 1 others
            self.channels = channels(_tables(laws, problem.users, 1, max_power), 1 / problem.users)
            self._exact = channels(_tables(laws, problem.users, served, max_power)) if as_run else None
        else:
            self.channels = channels(_tables(laws, problem.users, served, max_power))
        self._scratch = self._blank()
        self.sweeps = 0

    @property
    def mean_gains(self) -> Floats:
        return np.array([mean_gain(law) for law in laws_of(self.problem, self.count)])

    @property
    def usual_packets(self) -> Floats:
        """How many packets of each primary a first burst meets on a channel that reads free, and at least 1."""
        packets = np.ones(self.price_count - TOTALS)
        if (losses := self.losses) is not None:
            own = np.flatnonzero(losses.primary_of != NO_PRIMARY)
            met = losses.exposures[own, 0, self.channels.free[own].argmax(axis=1), PACKETS]
            np.maximum.at(packets, losses.primary_of[own], met)
        return packets

    @property
    def searches_order(self) -> bool:
        return (self.problem.order == "best" or self.problem.scheme == "belief") and not self.compared

    def first_order(self) -> Ints:
        """Returns the order that was asked for, or the one from which a search for the best order starts."""
        order = self.problem.order
        if self.compared or self.searches_order:
            return np.argsort(-self.availability, kind="stable")
        return np.arange(self.count) if isinstance(order, str) else np.array(order, np.int64)

    def totals(self, order: Ints, prices: Floats) -> Floats:
        self.sweeps += 1
        return self._sweep(order, prices, *self._scratch)

    def rule(self, order: Ints, prices: Floats) -> Rule:
        thresholds, cutoffs = self._blank()
        self._sweep(order, prices, thresholds, cutoffs)
        deadline = self.problem.deadline
        if self.approximate:
            thresholds[1:] = thresholds[0]
        return Rule(
            order,
            self.channels.airtime,
            self.channels.sensed_at,
            thresholds,
            cutoffs,
            self._edges,
            self.channels.max_power,
            self.channels.probe_energy,
            bool(self.compared),
            deadline.packets if deadline else 0,
            deadline.slots if deadline else 0,
            self.online,
            self.channels.mcs_tables,
            None if self.losses is None else GainTables(self.channels.tables, self.channels.table_of),
        )

    def loss_tolls(self, prices: Floats) -> Floats:
        """Returns by how much the prices of lost packets lower the net rate of a first burst at each mean gain."""
        tolls, channels = np.zeros(self.count), self.channels
        if (losses := self.losses) is None:
            return tolls
        for channel in np.flatnonzero(losses.primary_of != NO_PRIMARY).tolist():
            price, reading = prices[TOTALS + losses.primary_of[channel]], int(channels.free[channel].argmax())
            burst = channels.mcs_tables[0], self.mean_gains[channel], prices[POWER], channels.max_power
            free, priced = (
                weigh_at(losses, (channel, 0, reading), each, *burst).worth
                for each in (0.0, price / channels.airtime[0])
            )
            tolls[channel] = free - priced if free > -math.inf else 0.0
        return tolls

    def blank_rule(self) -> Rule:
        """Returns a rule for the belief scheme or a strategy to fill in, slot by slot. Its states count users."""
        shape = min(self.problem.users, self.positions), *self._shape[1:]
        rule = self.rule(self.first_order(), np.ones(self.price_count))
        return rule._replace(thresholds=np.full(shape, math.inf), cutoffs=np.zeros(shape[1:]), online=False)

    def _blank(self) -> tuple[Floats, Floats]:
        return np.full(self._shape, math.inf), np.zeros(self._shape[1:])

    def _sweep(self, order: Ints, prices: Floats, thresholds: Floats, cutoffs: Floats) -> Floats:
        deadline = self.problem.deadline
        if deadline and self.online:
            frame = deadline.packets, deadline.slots
            return induction.sweep_frame(self.channels, order, prices, *frame, thresholds, cutoffs)
        if self.compared:
            totals = induction.sweep_parallel(self.channels, order, prices, thresholds, cutoffs)
        else:
            totals = induction.sweep(self.channels, order, prices, self.threshold_mode, thresholds, cutoffs)
        if self._exact is not None:
            thresholds[1:] = thresholds[0]
            totals = induction.sweep(self._exact, order, prices, FIXED, thresholds, cutoffs)
        elif self.approximate:
            totals *= self.problem.users
        if deadline:
            totals[FRAMES] = special.bdtrc(deadline.packets - 1, deadline.slots, min(totals[SUCCESS], 1.0))
        return totals


def reading_likelihoods(problem: Problem) -> Floats:
    """Returns P(reading), as [free or busy, reading], each at its worst noise floor."""
    return sensing_of(problem).worst_likelihoods(problem.mode == "underlay") if has_errors(problem) else np.eye(2)


def _lowest_likelihoods(problem: Problem) -> Floats:
    """Returns P(reading) at the lowest noise floor. Learning by these, a band never seems freer than it is."""
    sensing = sensing_of(problem)
    return sensing.likelihoods(problem.mode == "underlay", sensing.lowest_floor) if has_errors(problem) else np.eye(2)


def _busy_scores(worst: Floats, lowest: Floats) -> Floats:
    """Returns a score for each reading, whose mean is 0 on a free channel and 1 on a busy one, at the lowest floor."""
    score = (worst[1] + 1e-300) / (worst.sum(axis=0) + 2e-300)
    when_free, when_busy = lowest @ score
    return (score - when_free) / max(when_busy - when_free, 1e-9)


def _joint_chances(problem: Problem, availability: Floats, busy_scores: Floats) -> Floats:
    """Returns P(state and reading), as [free or busy, channel, reading].

    An uncertain floor costs most when it is at its highest: the link then gets the fewest free readings, and must still
    allow for the misses of the lowest floor, on a band that seems busier than it is. So the plan is for that.
    """
    worst, sensing = reading_likelihoods(problem), sensing_of(problem)
    states = np.stack([availability, 1 - availability])
    if sensing.highest_floor == 1 or not sensing.needs_floor:
        return states[:, :, None] * worst[:, None]
    seen = states.T @ np.stack([worst[0], sensing.likelihoods(problem.mode == "underlay", sensing.highest_floor)[1]])
    seems_busy = np.maximum(states[1], np.minimum(seen @ busy_scores, 1 - NEVER_SURE))
    assumed = np.stack([1 - seems_busy, seems_busy])[:, :, None] * worst[:, None] + 1e-300
    return seen * assumed / assumed.sum(axis=0)


@lru_cache(maxsize=256)
def _table(law: Fading, best_of: int, max_power: float) -> Floats:
    return tail_table(log_quantiles(law), survival(best_of), max_power)


def _tables(laws: Sequence[Fading], users: int, states: int, max_power: float) -> tuple[Floats, Ints]:
    distinct = {law: index for index, law in enumerate(dict.fromkeys(laws))}
    if states * len(distinct) > _MOST_TABLES:
        raise InputError("There are too many users and fading laws to solve. Give fewer channels a law of their own.")
    tables = [_table(law, users - served, max_power) for served in range(states) for law in distinct]
    table_of = len(distinct) * np.arange(states)[:, None] + [distinct[law] for law in laws]
    return tables[0][None] if len(tables) == 1 else np.stack(tables), table_of


def _best_of_tables(
    laws: Sequence[Fading], found_free: Floats, compared: Ints, max_power: float
) -> tuple[Floats, Ints]:
    """Builds a tail table for each compared channel, over only the slots in which no other has a better gain."""
    quantiles = {channel: log_quantiles(laws[channel]) for channel in compared}
    tables = []
    for channel, gains in quantiles.items():
        unbeaten = np.ones_like(gains)
        for other in quantiles.keys() - {channel}:
            unbeaten *= 1 - found_free[other] * np.interp(gains, quantiles[other], survival())
        pieces = (unbeaten[1:] + unbeaten[:-1]) / 2 * -np.diff(survival())
        tables.append(tail_table(gains, np.append(np.cumsum(pieces[::-1])[::-1], 0.0), max_power))
    table_of = np.zeros((1, len(laws)), np.int64)
    table_of[0, compared] = np.arange(len(compared))
    return np.stack(tables), table_of
