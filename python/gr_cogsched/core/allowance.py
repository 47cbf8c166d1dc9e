"""Enforces a limit on a mean, such as mean power, from the first slot on and over any window.

After T slots, at most (T + lead) times the limit has been spent. The lead lets a burst through before it has been saved
for. With a window of W slots, no run of W slots spends more than W times the limit either.

The functions take any record that has FIELDS.
"""

import math
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from . import checks
from .arrays import Records
from .compilation import inlined, kernel


class Lead(NamedTuple):
    """How far spending may run ahead: `slots` slots, or `share` of the run if more, but at most `most_share` of it."""

    slots: float
    share: float
    most_share: float = math.inf


# A controller's lead is 4.5% of 1,000 slots, and 1% from 4,500 on. Power Control's is wider, so that it trims only the
# bursts of a controller that ignores the limit, and it still stays under 10%.
CONTROLLER_LEAD, POWER_CONTROL_LEAD = Lead(45.0, 0.01), Lead(90.0, 0.09)
# A user's algorithm may take all that it is allowed from the first slot on, and a short run must hold too.
PLUGIN_LEAD = CONTROLLER_LEAD._replace(most_share=0.04)
LONGEST_WINDOW = 1_000_000  # slots

_BINS = 64  # a longer window is kept in bins, which leaves up to 3% of its worth unused

FIELDS = [
    ("mean_limit", "f8"),  # per slot; infinite for no limit
    ("least_lead", "f8"),  # this and the next two are the fields of a Lead
    ("lead_share", "f8"),
    ("most_lead_share", "f8"),
    ("slots_spent", "f8"),  # what has been spent since `first_slot`, divided by the limit
    ("window_spent", "f8"),  # the sum of the bins
    ("first_slot", "i8"),  # in which this limit applied
    ("window", "i8"),  # in slots; 0 for none
    ("bin_slots", "i8"),  # the length of a bin
    ("bin_count", "i8"),  # the bins in use
    ("newest_bin", "i8"),  # counted from slot 0
    ("bins", "f8", (_BINS + 1,)),  # a ring of what was spent in each
]


def checked_window(window: int | None, **means: float | None) -> int | None:
    """Checks a window's length, and that at least one of the `means` that it applies to is set."""
    if window is not None and all(limit in (None, math.inf) for limit in means.values()):
        raise InputError(f"window is for a limit on a mean, and there is none. Set {' or '.join(means)}, or remove it.")
    return None if window is None else checks.whole("window", window, 1, LONGEST_WINDOW)


def new_allowances(count: int) -> Records:
    allowances = np.zeros(count, FIELDS)
    allowances["mean_limit"] = math.inf
    return allowances


def set_limit(
    allowances: Records, limit: float, window: int | None, slot: int = 0, lead: Lead = CONTROLLER_LEAD
) -> None:
    """Sets the limit from `slot` on. Savings under another limit are lost, and what was spent ahead is still owed."""
    if (allowances["mean_limit"] != limit).any():
        owed = allowances["slots_spent"] - (slot - allowances["first_slot"])
        allowances["slots_spent"], allowances["first_slot"] = np.clip(owed, 0, lead.slots), slot
    allowances["mean_limit"] = limit
    allowances["least_lead"], allowances["lead_share"], allowances["most_lead_share"] = lead
    if (allowances["window"] != (window or 0)).any():
        bin_slots = math.ceil((window or 1) / _BINS)
        allowances["window"], allowances["bin_slots"] = window or 0, bin_slots
        allowances["bin_count"] = 1 + math.ceil(((window or 1) - 1) / bin_slots)
        allowances["bins"] = allowances["window_spent"] = 0.0


@kernel
def _slide(allowance: np.void, slot: int) -> None:
    """Empties the bins that have left the window by `slot`. It is not inlined, as that slows every calling loop."""
    now, count, bins = slot // allowance["bin_slots"], allowance["bin_count"], allowance["bins"]
    if now > allowance["newest_bin"]:
        for passed in range(max(allowance["newest_bin"], now - count) + 1, now + 1):
            bins[passed % count] = 0.0
        allowance["newest_bin"], allowance["window_spent"] = now, 0.0
        for place in range(count):
            allowance["window_spent"] += bins[place]


@inlined
def room(allowance: np.void, slot: int) -> float:
    """Returns the most that may still be spent in `slot`."""
    limit = allowance["mean_limit"]
    if math.isinf(limit):
        return math.inf
    slots = slot + 1 - allowance["first_slot"]
    lead = min(max(allowance["least_lead"], allowance["lead_share"] * slots), allowance["most_lead_share"] * slots)
    most = limit * (slots + lead - allowance["slots_spent"])
    if allowance["window"]:
        _slide(allowance, slot)
        most = min(most, limit * allowance["window"] - allowance["window_spent"])
    return max(most, 0.0)


@inlined
def charge(allowance: np.void, slot: int, amount: float) -> None:
    if math.isinf(allowance["mean_limit"]):
        return
    allowance["slots_spent"] += amount / allowance["mean_limit"]
    if allowance["window"]:
        _slide(allowance, slot)
        allowance["bins"][allowance["newest_bin"] % allowance["bin_count"]] += amount
        allowance["window_spent"] += amount
