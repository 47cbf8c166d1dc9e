"""The observations and actions of Uplink-v0. The environment and a flowgraph's agent both make them here."""

import numpy as np

from ..core.arrays import Floats, Ints, Records
from ..core.compilation import entry_point, kernel
from ..uplink.cell import Cell
from ..uplink.grants import interference_room, most_power
from ..uplink.plugin import Policy, Slot
from ..uplink.state import NOBODY, new_state
from .agent import LARGEST, Agent, Observation, checked_action, fields_of

_SINGLES = "is_first", "elapsed", "airtime", "interference_left"
_ROWS = (
    *("backlog", "head_left", "waited", "snr", "interference", "max_power"),
    *("arrived", "refused", "expired", "present"),
)


class UplinkTerms:
    """Makes observations and reads actions. Use one for each run, as an observation counts from the one before."""

    def __init__(self, cell: Cell) -> None:
        self.action_size = users = len(cell.users)
        self.fields, self.size = fields_of(_SINGLES, _ROWS, users), len(_SINGLES) + len(_ROWS) * users
        self.packet_bits = float(cell.packet_bits)
        self._counted = np.zeros(1 + 3 * users, np.int64)
        spare = new_state(cell, 0)
        self._observe = entry_point(_observe, *spare, 1.0, self._counted, np.zeros(1, np.float32))
        self._choose = entry_point(_choose, *spare, np.zeros(1))

    def observe(self, cell: Records, users: Records) -> Observation:
        observation = np.zeros(self.size, np.float32)
        self._observe(cell, users, self.packet_bits, self._counted, observation)
        return observation

    def choice_of(self, action: object, cell: Records, users: Records) -> tuple[int, float]:
        return self._choose(cell, users, checked_action(action, self.action_size))


@kernel
def _observe(cell: Records, users: Records, packet_bits: float, counted: Ints, out: Observation) -> None:
    """Fills `out` in the order of _SINGLES and _ROWS. `counted` has the slot and totals of the last observation."""
    state, count = cell[0], len(users)
    rows, top = out[len(out) - 10 * count :], state["max_power"]
    out[0], out[1], out[2] = counted[0] == 0, state["slot"] - counted[0], state["airtime"]
    out[3] = interference_room(cell) / state["avg_interference"] if state["avg_interference"] < np.inf else 0.0
    counted[0] = state["slot"]
    for index in range(count):
        user = users[index]
        if user["backlog"]:
            rows[index], rows[count + index] = user["backlog"], user["bits_left"] / packet_bits
            rows[2 * count + index] = max(state["slot"] - 1 - user["head_slot"], 0)
            rows[3 * count + index] = min(user["gain"] * top, LARGEST)
            rows[4 * count + index] = min(user["interference_gain"] * top, LARGEST)
            rows[5 * count + index] = most_power(cell, users, index) / top
        totals = user["total_arrivals"], user["total_refused"], user["total_expired"]
        for kind in range(3):
            rows[(6 + kind) * count + index] = max(totals[kind] - counted[1 + kind * count + index], 0)
            counted[1 + kind * count + index] = totals[kind]
        rows[9 * count + index] = user["active"]


@kernel
def _choose(cell: Records, users: Records, action: Floats) -> tuple[int, float]:
    chosen, share = NOBODY, 0.0
    for index in range(len(users)):
        if users[index]["backlog"] and action[index] > share:
            chosen, share = index, action[index]
    return chosen, 0.0 if chosen == NOBODY else min(share, 1.0) * most_power(cell, users, chosen)


class UplinkAgent(Agent, Policy):
    """An agent of `cogsched/Uplink-v0` as a Policy, for a Base Station or a scenario. It sees what it saw in training.

    Give it `act`, a function from an observation to an action, or subclass it and write that method.
    """

    needs_gains = True

    def start(self, cell: Cell) -> None:
        self._terms = UplinkTerms(cell)

    def choose(self, slot: Slot) -> tuple[int, float] | None:
        state = slot._state, slot._users
        user, power = self._terms.choice_of(self.act(self._terms.observe(*state)), *state)
        return None if user == NOBODY else (user, power)
