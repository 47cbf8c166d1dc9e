"""The scheduler's state, as record arrays that compiled policies and plain Python both read and write."""

import numpy as np

from .. import _checks
from .._arrays import Records
from .cell import Cell

NOBODY = -1
_DEFAULT_V = 10.0
_DEFAULT_V_WITH_BUDGET = 1000.0  # at 10, an interference budget drives the delays up to their bounds

USER = np.dtype(
    [
        # Given.
        ("arrival", "f8"),
        ("max_delay", "f8"),
        # Reported in each slot.
        ("backlog", "i8"),
        ("arrivals", "i8"),  # since the last slot
        ("interference_gain", "f8"),
        # Kept by the scheduler.
        ("delay_debt", "f8"),  # Y
        ("frame_waiting", "f8"),
        ("frame_arrivals", "f8"),
        # Planned for each frame.
        ("rank", "i8"),
        ("level", "i8"),
        ("power", "f8"),
    ]
)

CELL = np.dtype(
    [
        ("v", "f8"),
        ("max_power", "f8"),
        ("peak_interference", "f8"),
        ("avg_interference", "f8"),
        ("interference_debt", "f8"),  # X
        ("debt_ceiling", "f8"),
        ("longest_frame", "i8"),
        ("frame_slots", "i8"),
        ("frame_interference", "f8"),
        ("frame_busy", "?"),
    ],
    align=True,
)


def new_state(cell: Cell) -> tuple[Records, Records]:
    """A one-element CELL array and a USER array, with the given fields filled in."""
    users = np.zeros(len(cell.users), USER)
    users["arrival"] = [user.arrival for user in cell.users]
    users["max_delay"] = [_checks.limit("max_delay", user.max_delay) for user in cell.users]
    state = np.zeros(1, CELL)
    state["v"] = cell.v or (_DEFAULT_V_WITH_BUDGET if cell.limits.avg_interference else _DEFAULT_V)
    for name in ("max_power", "peak_interference", "avg_interference"):
        state[name] = _checks.limit(name, getattr(cell.limits, name))
    return state, users
