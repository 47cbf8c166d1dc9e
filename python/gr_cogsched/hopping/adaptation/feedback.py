"""Feedback on the prices, which holds the limits when the model is wrong.

Each limit has a debt: what was spent beyond it so far. Its price grows exponentially with the debt, so the debt stays
bounded, and the mean over T slots is within (a bound) / T of the limit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...core.arrays import Floats
from ..problem import Problem
from ..solver.induction import COLLISIONS, FRAMES, INTERFERENCE, POWER, SUCCESS, THROUGHPUT, TOTALS
from ..solver.prices import Bound, Solution

_HORIZON = 500.0  # slots in which a debt is paid back
_STEADYING = 20.0  # it takes at least this many of the largest bursts to move a price by a factor of e
_MOST_CREDIT, _MOST_DEBT = 2.0, 40.0  # in units of the debt that moves a price by a factor of e
_MOST_FLOOR_DEBT = 8.0  # a delay limit may be out of reach for a while, and should not take for ever to recover
_FAILURES_AIM = 0.97  # of the frames that may fail; the rest covers the debt that a run is left with
# Where a bad spell fails many frames in a row, so many units are saved up for it before the price comes down.
_FRAME_RESERVE = 6.0


@dataclass
class _Account:
    index: int  # of the total that is limited
    price_index: int
    limit: float
    budget: float  # for each slot; under a floor, it is the failures that are budgeted
    offset_limit: float  # the limit on the total that its price is paid for
    is_floor: bool
    debt: float = 0.0
    largest: float = 0.0  # the size of its big events


def _accounts(bounds: Sequence[Bound], problem: Problem) -> list[_Account]:
    """Returns an account for each limit.

    An offline deadline is solved as a share of slots, but its account counts frames: a share that wavers fails more.
    """
    accounts, users, deadline = [], problem.users, problem.deadline
    for bound in bounds:
        index = bound.index
        if not bound.is_floor and index < TOTALS:  # a primary's loss has an account of its own
            accounts.append(_Account(index, index, bound.limit, bound.limit, bound.limit, False))
        if index == SUCCESS and problem.limits.max_delay:
            share = users / problem.limits.max_delay
            accounts.append(_Account(index, index, share, min(share, users - share), bound.limit, True, largest=1.0))
        if deadline and index == (FRAMES if any(other.index == FRAMES for other in bounds) else SUCCESS):
            failures = _FAILURES_AIM * (1 - deadline.success)
            budget = failures / deadline.slots
            accounts.append(_Account(FRAMES, index, 1 - failures, budget, bound.limit, True, largest=1.0))
    return accounts


class Feedback:
    def __init__(self, bounds: Sequence[Bound], problem: Problem) -> None:
        self._accounts, self._users = _accounts(bounds, problem), problem.users

    def add(self, slots: int, idle: int, frames: int, spent: Floats, largest: Floats) -> None:
        """Adds a period's spending to the debts.

        `spent` is the sum of each total over those slots and frames, and `largest` the size of its big events.
        In `idle` of the users' slots there was nothing to send. They neither add to a delay nor save for later.
        """
        for account in self._accounts:
            count = frames if account.index == FRAMES else slots - idle / self._users
            beyond = spent[account.index] - account.limit * count
            account.debt += -beyond if account.is_floor else beyond
            account.largest = max(account.largest, largest[account.index])

    def prices(self, solution: Solution, frame_correlation: float = 0.0) -> Floats:
        """Returns the solution's prices, corrected by the debts. The band has `frame_correlation` between frames."""
        prices = solution.prices.copy()
        prices[[account.price_index for account in self._accounts]] = 0.0
        for account in self._accounts:
            reserve = _FRAME_RESERVE * frame_correlation if account.index == FRAMES else 0.0
            prices[account.price_index] = max(prices[account.price_index], _price(account, solution, reserve))
        return prices


def _price(account: _Account, solution: Solution, reserve: float) -> float:
    solved, throughput = solution.prices[account.price_index], solution.totals[THROUGHPUT]
    unit = max(account.budget * _HORIZON, _STEADYING * account.largest)
    # The offset lets a price rise from 0. Only that of power may be all that bounds a burst, and so stays up.
    offset = 0.0 if account.index == POWER and solved else max(throughput, 1e-9) / account.offset_limit / 20
    credit = min(_MOST_CREDIT, math.log1p(solved / offset) + 0.5) if offset else _MOST_CREDIT
    most = _MOST_FLOOR_DEBT if account.is_floor else _MOST_DEBT
    account.debt = min(max(account.debt, -(credit + reserve) * unit), most * unit)
    price = max((solved + offset) * math.exp(min(account.debt / unit + reserve, most)) - offset, 0.0)
    # Harm comes in rare lumps, so a spell without any shows nothing. A lower price would open the busy channels.
    return max(price, solved) if account.index in (INTERFERENCE, COLLISIONS) else price
