"""DOAC: Delay Optimal with Average Interference Constraint.

It solves DOIC's problem with one more limit, I_avg on the mean interference. So it plans the powers as well.

1. Before each frame, pick the users' order and their power levels P_i that minimise the cost (`planner.frame_cost`)

       sum over i of  Y_i lambda_i W_i  +  X rho_i E[min(P_i, I_inst / g) g]

   Y_i and X are the virtual queues for delay (slots) and for interference (noise powers times slots). lambda_i is user
   i's arrival rate (packets a slot), rho_i the share of slots that it takes at that level, and W_i its mean delay in
   that order (slots, from `priority.priority_delay`). `ServiceModel.ladder` tabulates the levels.
2. In each slot, the best-ranked user that has a packet sends (`priority.serve_by_rank`), at min(P_i, I_inst / g_i).
   g_i is that slot's gain to the primary, and `grants.most_power` applies this cap.
3. The frame ends when the cell is empty (`frames.py`). Then update each Y_i, and X (`virtual_queues.py`).

While the budget is exceeded X grows, and the plans turn to lower powers. This version corrects three errors of the
printed algorithm, which `doac_published.py` keeps for comparison.
"""

import numpy as np

from ...core.arrays import Floats, Records
from ...core.compilation import jit
from ..model.service import ServiceModel
from .interface import PolicySpec
from .planner import MOST_USERS, best_plan
from .priority import assign, serve_by_rank

_LEAST_WEIGHT = 1e-6  # times V, so that a user whose Y is 0 still prefers less delay


@jit
def plan(cell: Records, users: Records, service: Floats) -> None:
    weights = np.maximum(users["delay_queue"] * users["arrival"], _LEAST_WEIGHT * cell[0]["v"])  # Y_i lambda_i
    order, levels = best_plan(users, service, weights, cell[0]["interference_queue"])
    for rank in range(len(users)):
        assign(users, service, order[rank], rank, levels[order[rank]])


POLICY = PolicySpec(
    name="doac",
    plan=plan,
    choose=serve_by_rank,
    levels=ServiceModel.ladder,
    most_users=lambda _: MOST_USERS,
    plans_priorities=True,
)
