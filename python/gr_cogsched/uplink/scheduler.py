"""The base station's bookkeeping around a policy: frames, debts (the thesis's virtual queues) and limits."""

import math

import numpy as np

from .._arrays import Records
from .._jit import kernel
from .._power import capped_power
from ..errors import InputError
from .cell import Cell
from .policies import POLICIES, find_policy
from .prediction import predict
from .service import INTERFERENCE, SLOTS, service_table
from .state import NOBODY, new_state

_LONGEST_FRAME = 100  # service times: near overload the cell may never empty, and the debts must still move
_CEILING_PACKETS = 50  # packets' worth of interference at full power that the debt may exceed its usual range by


class Scheduler:
    """Fill in the reported fields of `users`, then call `step`, once per slot."""

    def __init__(self, cell: Cell, policy: str) -> None:
        self.policy = find_policy(policy)
        if len(cell.users) > self.policy.most_users:
            others = [name for name, other in POLICIES.items() if len(cell.users) <= other.most_users]
            raise InputError(
                f"{policy} plans for at most {self.policy.most_users} users, and this cell has {len(cell.users)}. "
                f"Use {' or '.join(others)}."
            )
        self.cell, self.users = new_state(cell)
        self.service = service_table(cell, self.policy.levels)
        self.prediction = predict(self.policy, self.cell, self.users, self.service)

        # Debts that began at 0 would take some V / lambda slots to build up, with the limits broken meanwhile.
        self.users["delay_debt"] = self.prediction.delay_debts
        debt = self.cell["interference_debt"] = self.prediction.interference_debt
        slots, interference = self.service[:, SLOTS, 0], self.service[:, INTERFERENCE, 0]
        reachable = self.prediction.interference <= 1.01 * self.cell["avg_interference"][0]
        self.cell["debt_ceiling"] = debt * (3 if reachable else 1) + _CEILING_PACKETS * (slots * interference).max()
        self.cell["longest_frame"] = min(_LONGEST_FRAME * slots.max(), 1e15)
        self.policy.plan(self.cell, self.users, self.service)
        self._compile()

    def step(self) -> tuple[int, float]:
        """The user (or NOBODY) and the power for this slot."""
        frame_ended, busy = open_slot(self.cell, self.users)
        if frame_ended:
            self.policy.plan(self.cell, self.users, self.service)
        return grant(self.cell, self.users, *self.policy.choose(self.cell, self.users)) if busy else (NOBODY, 0.0)

    def _compile(self) -> None:
        cell, users = self.cell.copy(), self.users.copy()
        open_slot(cell, users)
        grant(cell, users, *self.policy.choose(cell, users))


@kernel
def open_slot(cell: Records, users: Records) -> tuple[bool, bool]:
    """Counts the slot in. Returns whether a new frame begins with it, and whether anyone has a packet."""
    state = cell[0]
    busy = False
    for index in range(len(users)):
        busy |= users[index]["backlog"] > 0
    ended = (state["frame_busy"] and not busy) or state["frame_slots"] >= state["longest_frame"]
    if ended:
        _close_frame(cell, users)
    state["frame_slots"] += 1
    if busy:
        state["frame_busy"] = True
        for index in range(len(users)):
            # By Little's law, the backlogs of a frame's slots add up to the delays of its packets.
            users[index]["frame_waiting"] += users[index]["backlog"]
            users[index]["frame_arrivals"] += users[index]["arrivals"]
    return ended, busy


@kernel
def _debt_now(cell: Records) -> float:
    state = cell[0]
    return state["interference_debt"] + state["frame_interference"] - state["avg_interference"] * state["frame_slots"]


@kernel
def _close_frame(cell: Records, users: Records) -> None:
    state = cell[0]
    for index in range(len(users)):
        user = users[index]
        debt = user["delay_debt"] + user["frame_waiting"]
        if math.isinf(user["max_delay"]):  # where the thesis's rule hovers for any bound that is slack
            debt = min(debt, state["v"] / max(user["arrival"], 1e-12))
        elif user["delay_debt"] * user["arrival"] > state["v"]:
            debt -= user["max_delay"] * user["frame_arrivals"]
        user["delay_debt"] = max(debt, 0.0)
        user["frame_waiting"] = user["frame_arrivals"] = 0.0
    state["interference_debt"] = max(_debt_now(cell), 0.0)
    state["frame_slots"] = 0
    state["frame_interference"] = 0.0
    state["frame_busy"] = False


@kernel
def grant(cell: Records, users: Records, user: int, power: float) -> tuple[int, float]:
    """Applies the limits to a policy's choice, and charges its interference.

    Above the debt ceiling nobody is served: when the limits conflict, the primary wins.
    """
    state = cell[0]
    if not (0 <= user < len(users) and power > 0 and users[user]["backlog"] > 0):
        return NOBODY, 0.0
    gain = users[user]["interference_gain"]
    if not 0 <= gain < np.inf or _debt_now(cell) > state["debt_ceiling"]:
        return NOBODY, 0.0
    power = capped_power(min(power, state["max_power"]), gain, state["peak_interference"])
    state["frame_interference"] += power * gain
    return user, power
