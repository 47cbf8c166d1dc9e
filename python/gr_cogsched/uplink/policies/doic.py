"""DOIC: Delay Optimal with Instantaneous Interference Constraint.

Before each frame, the users are ranked by Y_i mu_i. Y_i is user i's virtual delay queue (slots), and mu_i its service
rate at full power (packets a slot). In each slot the best-ranked user with a packet sends, at

    P = min(P_max, I_inst / g_i),

where g_i is that slot's gain to the primary. Powers are in units of the noise.
"""

from ...core.arrays import Floats, Records
from ...core.compilation import kernel
from .interface import Scheme
from .priority import rank_by_urgency, serve_by_rank


@kernel
def plan(cell: Records, users: Records, service: Floats) -> None:
    rank_by_urgency(users, service)


POLICY = Scheme(name="doic", plan=plan, choose=serve_by_rank, plans_priorities=True)
