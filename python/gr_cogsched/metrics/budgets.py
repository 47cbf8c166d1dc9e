"""How a budget is judged: over a whole run, and in its worst window."""

import numpy as np

from ..core.allowance import CONTROLLER_LEAD
from ..core.arrays import Floats
from .log import SLOT, USER, Log
from .rows import POWER, Row

_LOGGED_SLOTS = 200_000
_MOST_SLACK = 0.045
_GAIN_ERROR = 0.003  # a node measures its gains, and charges a budget by them


def budget_slack(slots: int) -> float:
    """Returns the share by which a mean may pass its budget, and still count as held."""
    return min(budget_lead(slots), _MOST_SLACK + _GAIN_ERROR)


def budget_lead(slots: int) -> float:
    """Returns the share of a run's budget that a controller may spend ahead."""
    return max(CONTROLLER_LEAD.slots / max(slots, 1), CONTROLLER_LEAD.share) + _GAIN_ERROR


def window_row(what: str, window: int, worst: float | None, limit: float | None) -> Row:
    return Row(
        f"{what} in the worst {window:,} slots",
        worst,
        limit=limit,
        is_peak=True,
        slack=_GAIN_ERROR,
        quantity=None if what == "collisions" else POWER,
    )


def slots_to_log(window: int | None) -> int:
    """Returns how many slots to log for `worst_window`. In a long run, only the first slots' windows are judged."""
    return 0 if window is None else max(_LOGGED_SLOTS, 2 * window)


def worst_window(log: Log, column: int, window: int, by_user: bool = False, user: int | None = None) -> float:
    """Returns the highest mean of a column over `window` slots: for all together, for any one user, or for `user`."""
    bursts = log.taken()[0]
    if user is not None:
        bursts = bursts[bursts[:, USER] == user]
    groups = [bursts[bursts[:, USER] == user] for user in np.unique(bursts[:, USER])] if by_user else [bursts]
    return max((_highest_sum(own[:, SLOT], own[:, column], window) for own in groups), default=0.0) / window


def _highest_sum(slots: Floats, values: Floats, window: int) -> float:
    so_far = np.concatenate([np.zeros(window), np.cumsum(np.bincount(slots.astype(int), values, 1))])
    return float((so_far[window:] - so_far[:-window]).max())
