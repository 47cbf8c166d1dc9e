"""The virtual queues of Lyapunov optimisation: Y_i for user i's mean delay, and X for the mean interference.

A virtual queue holds no packets. It grows while its limit is exceeded and shrinks while there is slack, so a policy
that keeps it bounded also holds the limit. After each frame (see `frames.py`),

    Y_i <- max(Y_i + sum over user i's packets of (delay - r_i), 0)
    X   <- max(X + sum over the slots of (P g - I_avg), 0)

    r_i = d_i if Y_i lambda_i > V, and otherwise 0

d_i is the user's bound on its mean delay (slots), and lambda_i its arrival rate (packets a slot). P g is a slot's
interference, and I_avg the budget for its mean. The parameter V keeps every Y_i near V / lambda_i or above, so that a
user's delay counts even while its bound is slack.

In `state.py`, Y_i is a user's `delay_queue` and X is the cell's `interference_queue`. Both start where
`model/prediction.py` expects them to settle. The cell's `excess` is a second X that starts at 0, and so says how much
interference has really been caused beyond the budget.
"""

import math

import numpy as np

from ..core.arrays import Records
from ..core.compilation import inlined

_GIVING_WAY = 12.0  # what the logarithm of the cap on Y_i lambda_i loses as the excess goes from its alarm to its most
_RECOVERY_SLOTS = 500_000  # below the alarm, the cap rises by a factor of e in this time


@inlined
def update_delay_queue(cell: Records, user: np.void) -> None:
    """Updates a user's Y_i with the frame that has just ended."""
    v, arrival = cell[0]["v"], max(user["arrival"], 1e-12)
    queue = user["delay_queue"] + user["waiting"]  # `waiting` is the sum of its packets' delays
    if math.isinf(user["max_delay"]):
        queue = min(queue, v / arrival)  # with no bound, it stays where a slack bound would hold it
    elif user["delay_queue"] * user["arrival"] > v:
        queue -= user["max_delay"] * user["admitted"]  # r_i = d_i, for each packet
    user["delay_queue"] = max(queue, 0.0)


@inlined
def next_interference_queue(cell: Records, queue: float) -> float:
    """Returns what an X of `queue` would become if the frame ended now. With no budget, X is 0."""
    state = cell[0]
    if math.isinf(state["avg_interference"]):
        return 0.0
    return max(queue + state["frame_interference"] - state["avg_interference"] * state["frame_slots"], 0.0)


@inlined
def update_interference_queues(cell: Records) -> None:
    """Updates X and the excess with the frame that has just ended."""
    state = cell[0]
    # X also counts what the policy asked for and was refused. Otherwise it would never learn to ask for less.
    state["interference_queue"] = next_interference_queue(cell, state["interference_queue"] + state["frame_withheld"])
    state["excess"] = next_interference_queue(cell, state["excess"])


@inlined
def _alarm_level(cell: Records, excess: float) -> float:
    """Returns 0 up to the alarm, and from there a share that reaches 1 at the most excess."""
    alarm, most = cell[0]["excess_alarm"], cell[0]["most_excess"]
    return 0.0 if excess <= alarm else 1.0 if excess >= most else (excess - alarm) / (most - alarm)


@inlined
def cap_delay_queues(cell: Records, users: Records, excess_before: float) -> None:
    """Caps the largest Y_i lambda_i at `most_weight`, so that delay bounds give way if they conflict with the budget.

    Without a cap, delay queues that outgrow X would ask for full power, and the budget would answer with silence. All
    the queues are scaled alike, which keeps the users' priorities.
    """
    state = cell[0]
    if state["most_weight"] == math.inf and state["excess"] <= state["excess_alarm"]:
        return
    heaviest = 1e-6 * state["v"]
    for index in range(len(users)):
        heaviest = max(heaviest, users[index]["delay_queue"] * users[index]["arrival"])
    before, now = _alarm_level(cell, excess_before), _alarm_level(cell, state["excess"])
    if now and (not before or state["most_weight"] == math.inf):
        state["most_weight"] = min(state["most_weight"], heaviest)
    recovery = 0.0 if now else state["frame_slots"] / _RECOVERY_SLOTS
    state["most_weight"] *= math.exp(recovery - _GIVING_WAY * (now - before))
    if heaviest > state["most_weight"]:
        for index in range(len(users)):
            users[index]["delay_queue"] *= state["most_weight"] / heaviest
