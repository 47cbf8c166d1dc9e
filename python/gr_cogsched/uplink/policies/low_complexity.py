"""The thesis's stand-in for DOAC's planner, with two power levels.

    P_i = P_min if X > Y_i, and P_max otherwise

X and Y_i are the virtual queues for interference and for user i's delay. P_min is the least common power that keeps the
load at 0.9. Users are then ranked by Y_i mu_i, as in DOIC. Powers are in units of the noise.
"""

from ...core.arrays import Floats, Records
from ...core.compilation import kernel
from ..model.service import ServiceModel
from .interface import PolicySpec
from .priority import rank_by_y_mu, serve_by_rank


@kernel
def plan(cell: Records, users: Records, service: Floats) -> None:
    for index in range(len(users)):
        users[index]["level"] = (
            service.shape[2] - 1 if cell[0]["interference_queue"] > users[index]["delay_queue"] else 0
        )
    rank_by_y_mu(users, service)


POLICY = PolicySpec(
    name="low-complexity", plan=plan, choose=serve_by_rank, levels=ServiceModel.two_levels, plans_priorities=True
)
