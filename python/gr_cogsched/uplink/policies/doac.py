"""DOAC: Delay Optimal with Average Interference Constraint.

Before each frame, it picks the users' order and their power levels P_i that minimise the drift bound

    sum over i of  Y_i lambda_i W_i  +  X rho_i E[min(P_i, I_inst / g) g].

Y_i and X are the virtual queues for delay (slots) and for interference (noise powers times slots). lambda_i is the
arrival rate (packets a slot), rho_i the share of slots that user i takes, and W_i its mean delay in that order (slots).
In each slot the best-ranked user with a packet sends at its level.
"""

from ..model.service import ServiceModel
from .interface import Scheme
from .planner import MOST_USERS, plan_frame
from .priority import serve_by_rank

POLICY = Scheme(
    name="doac",
    plan=plan_frame,
    choose=serve_by_rank,
    levels=ServiceModel.ladder,
    most_users=lambda _: MOST_USERS,
    plans_priorities=True,
)
