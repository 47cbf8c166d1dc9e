"""DOAC as the thesis prints it, for comparison: its dynamic program over subsets, with its cost function

    sum over i of  Y_i lambda_i W_i  +  X rho_i P_i,

whose symbols and units are those of `doac.py`.

That cost leaves the gain to the primary out of the interference, bounds the residual time with L^2 for a service
time's second moment, and picks each user's power without regard to the users behind it.
"""

import numpy as np

from ...core.arrays import Floats, Records
from ...core.compilation import jit
from ..model.service import POWER, SLOTS, ServiceModel
from ..state import MOST_LOAD
from .interface import PolicySpec
from .priority import assign, serve_by_rank

_MOST_USERS = 8  # a plan takes 48 N 2^N steps
_UNSTABLE = 1e200  # the cost of a user whose queue is unstable behind those ahead of it


@jit
def plan(cell: Records, users: Records, service: Floats) -> None:
    count = len(users)
    residual = full_load = 0.0
    for user in range(count):
        residual += users[user]["arrival"] * users[user]["packet_bits"] ** 2 / 2
        full_load += users[user]["arrival"] * service[user, SLOTS, 0]
    cost, load = np.zeros(1 << count), np.zeros(1 << count)
    last, last_level = np.zeros(1 << count, np.int64), np.zeros(1 << count, np.int64)
    for subset in range(1, 1 << count):
        cost[subset] = np.inf
        for user in range(count):
            ahead, arrival = subset ^ (1 << user), users[user]["arrival"]
            if ahead > subset:
                continue
            for level in range(service.shape[2]):
                slots = service[user, SLOTS, level]
                if level and full_load + arrival * (slots - service[user, SLOTS, 0]) > MOST_LOAD:
                    break  # below this user's P_min
                room, own = 1 - load[ahead] - arrival * slots, _UNSTABLE
                if room > 0:
                    own = users[user]["delay_queue"] * arrival * (slots + residual / room) / (1 - load[ahead])
                    own += cell[0]["interference_queue"] * arrival * slots * service[user, POWER, level]
                if cost[ahead] + own < cost[subset]:
                    cost[subset], load[subset] = cost[ahead] + own, load[ahead] + arrival * slots
                    last[subset], last_level[subset] = user, level
    subset = (1 << count) - 1
    for rank in range(count - 1, -1, -1):
        assign(users, service, last[subset], rank, last_level[subset])
        subset ^= 1 << last[subset]


POLICY = PolicySpec(
    name="doac-published",
    plan=plan,
    choose=serve_by_rank,
    levels=ServiceModel.ladder,
    most_users=lambda _: _MOST_USERS,
    plans_priorities=True,
)
