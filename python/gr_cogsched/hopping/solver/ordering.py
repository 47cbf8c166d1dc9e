"""Finds the best sensing order under the limits.

At fixed prices, what the remaining channels are worth depends only on which they are, so a dynamic program over
subsets finds the best order. Its value bounds what any order can reach under the limits. Orders are then solved in
full, best bound first, until none can beat the best so far.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import permutations, takewhile

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compilation import jit
from .induction import THROUGHPUT, Channels, lagrangian, stage
from .model import Model
from .prices import Bound, Solution, solve_prices

MOST_EXACT = 12  # the most channels for the dynamic program
_MOST_LISTED = 7  # the most channels whose orders are all solved, where the program gives no bound
_WORK = 4e7  # thresholds that each phase of the search may compute, which takes a few seconds
_ROUNDS = 8


def best_order(model: Model, bounds: Sequence[Bound], quick: bool = False) -> tuple[Solution, bool]:
    """Returns the solution, and whether every other order has been ruled out. `quick` uses the heuristic alone."""
    search = _Search(model, bounds)
    search.follow_prices()
    if quick:
        return search.best, False
    search.try_slow_starts()
    exact = model.count <= MOST_EXACT and search.enumerate()
    search.try_neighbours()
    return search.best, exact


class _Search:
    def __init__(self, model: Model, bounds: Sequence[Bound]) -> None:
        self._model, self._bounds = model, bounds
        # With a state besides the set of channels left, the program's value is a guide and not a bound.
        self._has_bound = len(model.channels.table_of) == 1 and not model.online
        channels = model.channels
        traits = np.column_stack(
            [channels.free, channels.busy, channels.primary_gain, channels.switch_rates, channels.table_of[0]]
        )
        if channels.losses is not None:
            traits = np.column_stack([traits, channels.losses.primary_of])
        self._kinds = np.unique(traits, axis=0, return_inverse=True)[1].ravel().tolist()
        self._tried: set[tuple[int, ...]] = set()
        self.best = solve_prices(model, model.first_order(), bounds)

    def _allowance(self, share: float = 1.0) -> Callable[[], bool]:
        """Returns a test of whether a phase may go on. Work is counted, not timed, so that results repeat."""
        end = self._model.sweeps + share * _WORK / self._model.sweep_work
        return lambda: self._model.sweeps < end

    def _try(self, order: Sequence[int] | Ints) -> bool:
        """Solves this order, unless an equivalent one was tried. Returns whether it is the best so far."""
        key = tuple(self._kinds[channel] for channel in order[: self._model.positions])
        if key in self._tried:
            return False
        self._tried.add(key)
        solution = solve_prices(self._model, np.array(order, np.int64), self._bounds)
        shortfall, throughput = self.best.merit
        if solution.merit <= (shortfall, throughput * (1 + 1e-9)):
            return False
        self.best = solution
        return True

    def follow_prices(self) -> None:
        """Alternates between the best order for the prices and the prices for that order, until that gains nothing."""
        for _ in range(_ROUNDS):
            if not self._try(
                _improve(self._model.channels, self.best.order, self.best.prices, self._model.threshold_mode)
            ):
                break

    def try_slow_starts(self) -> None:
        """Tries orders with poor channels first, which can meet a delay limit that the good orders miss.

        They leave less airtime, so the same mean power gives a higher water level, and fewer slots stay empty.
        """
        self._try(np.arange(self._model.count))
        order = self._model.first_order()[: self._model.positions].tolist()
        rest = self._model.first_order()[self._model.positions :].tolist()
        may_go_on = self._allowance()
        for moved in np.unique(np.geomspace(1, len(order), 24).astype(int)):
            if may_go_on():
                self._try([*order[: -moved - 1 : -1], *order[:-moved], *rest])

    def enumerate(self) -> bool:
        """Solves orders, best bound first. Returns True if every order has been solved or ruled out."""
        count, may_go_on = self._model.count, self._allowance()
        if not self._has_bound or self.best.shortfall:
            if count > _MOST_LISTED:
                return False
            for permutation in permutations(range(count)):
                if not may_go_on():
                    return False
                self._try(permutation)
            return True
        while True:
            prices = self.best.prices
            # What the limits are worth at these prices, per user in the large-population recursion.
            scale = self._model.problem.users
            limits_value = sum(
                prices[bound.index] * bound.limit * (-1 if bound.is_floor else 1) for bound in self._bounds
            )
            for value, order in self._ranked(prices):
                if scale * value + limits_value <= self.best.totals[THROUGHPUT] * (1 + 1e-9):
                    return True
                if not may_go_on():
                    return False
                if self._try(order):
                    break  # the new prices give a tighter bound
            else:
                return True

    def _ranked(self, prices: Floats) -> Iterator[tuple[float, list[int]]]:
        """Yields every distinct order with its value at `prices`, best first."""
        model = self._model
        values = _subset_values(model.channels, prices, model.threshold_mode)
        waiting: list[tuple[float, int, list[int]]] = [(0.0, 0, [])]
        while waiting:
            cost, _, start = heapq.heappop(waiting)
            rest = [channel for channel in range(model.count) if channel not in start]
            if len(start) == model.positions:
                yield -cost, start + rest
                continue
            for channel in {self._kinds[channel]: channel for channel in reversed(rest)}.values():
                longer = [*start, channel]
                after = values[sum(1 << other for other in rest if other != channel)]
                value = _prefix_value(model.channels, np.array(longer), after, prices, model.threshold_mode)
                heapq.heappush(waiting, (-value, -len(longer), longer))

    def try_neighbours(self) -> None:
        """Solves swaps and moves of the best order, which the bound misses when thresholds are at the cut-off."""
        may_go_on = self._allowance(1 if self._model.count <= MOST_EXACT else 0.1)
        while any(map(self._try, takewhile(lambda _: may_go_on(), _neighbours(self.best.order.tolist())))):
            pass


def _neighbours(order: list[int]) -> Iterator[list[int]]:
    for last in range(1, len(order)):
        for first in range(last):
            head, middle, tail = order[:first], order[first + 1 : last], order[last + 1 :]
            yield [*head, order[last], *middle, order[first], *tail]
            yield [*head, order[last], order[first], *middle, *tail]
            yield [*head, *middle, order[last], order[first], *tail]


@jit
def _value(
    channels: Channels, channel: int, position: int, after: float, prices: Floats, threshold_mode: int, scratch: Floats
) -> float:
    """Returns what `channel` is worth at `position`, if the channels after it are worth `after`."""
    if position >= len(channels.airtime):
        return 0.0
    scratch[0, THROUGHPUT] = after
    stage(
        channels,
        channel,
        position,
        0,
        prices,
        threshold_mode,
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
    )
    return lagrangian(scratch[2], prices)


@jit
def _new_scratch(channels: Channels, prices: Floats) -> Floats:
    return np.zeros((5, max(len(prices), channels.free.shape[1])))


@jit
def _prefix_value(channels: Channels, start: Ints, after: float, prices: Floats, threshold_mode: int) -> float:
    scratch = _new_scratch(channels, prices)
    for position in range(len(start) - 1, -1, -1):
        after = _value(channels, start[position], position, after, prices, threshold_mode, scratch)
    return after


@jit
def _subset_values(channels: Channels, prices: Floats, threshold_mode: int) -> Floats:
    """Returns what each subset of the channels is worth in its best order, when it is sensed last."""
    count, scratch = len(channels.free), _new_scratch(channels, prices)
    values, sizes = np.full(1 << count, -np.inf), np.zeros(1 << count, np.int64)
    values[0] = 0.0
    for subset in range(1, 1 << count):
        sizes[subset] = sizes[subset >> 1] + (subset & 1)
        for channel in range(count):
            if subset >> channel & 1:
                after = values[subset ^ (1 << channel)]
                value = _value(channels, channel, count - sizes[subset], after, prices, threshold_mode, scratch)
                values[subset] = max(values[subset], value)
    return values


@jit
def _improve(channels: Channels, order: Ints, prices: Floats, threshold_mode: int) -> Ints:
    """Bubble-sorts the order by value, from the back. The best channel that no slot reaches may take the last place."""
    order, scratch, last = order.copy(), _new_scratch(channels, prices), len(channels.airtime) - 1
    for _ in range(2 * len(order)):
        moved = False
        best = _value(channels, order[last], last, 0.0, prices, threshold_mode, scratch)
        for spare in range(last + 1, len(order)):
            value = _value(channels, order[spare], last, 0.0, prices, threshold_mode, scratch)
            if value > best + 1e-12 * abs(best):
                order[last], order[spare], best, moved = order[spare], order[last], value, True
        after = 0.0
        for at in range(last - 1, -1, -1):
            second = _value(channels, order[at + 1], at + 1, after, prices, threshold_mode, scratch)
            other = _value(channels, order[at], at + 1, after, prices, threshold_mode, scratch)
            kept = _value(channels, order[at], at, second, prices, threshold_mode, scratch)
            swapped = _value(channels, order[at + 1], at, other, prices, threshold_mode, scratch)
            after = second
            if swapped > kept + 1e-12 * abs(kept):
                order[at], order[at + 1], after, moved = order[at + 1], order[at], other, True
        if not moved:
            break
    return order
