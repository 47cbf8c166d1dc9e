"""The virtual queues."""

import math

from ..core.arrays import Records
from ..core.compilation import inlined

_GIVING_WAY = 0.9
_RECOVERY_SLOTS = 500_000


@inlined
def with_frame(cell: Records, debt: float) -> float:
    """`interference_debt` or `excess`, with the frame so far."""
    state = cell[0]
    if math.isinf(state["avg_interference"]):
        return 0.0
    return max(debt + state["frame_interference"] - state["avg_interference"] * state["frame_slots"], 0.0)


@inlined
def limit_delay_queues(cell: Records, users: Records) -> None:
    """Delay debts that outrun X would ask for full power, and get silence. Giving way keeps the packets moving."""
    state = cell[0]
    if state["excess"] > state["excess_alarm"]:
        heaviest = 1e-6 * state["v"]
        for index in range(len(users)):
            heaviest = max(heaviest, users[index]["delay_debt"] * users[index]["arrival"])
        state["most_weight"] = _GIVING_WAY * heaviest
    elif state["most_weight"] < math.inf:
        state["most_weight"] *= 1 + state["frame_slots"] / _RECOVERY_SLOTS
