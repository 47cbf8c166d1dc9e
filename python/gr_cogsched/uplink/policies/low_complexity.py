"""The thesis's stand-in for DOAC's planner: P_min if X > Y and P_max otherwise, then priority by Y mu."""

from ...core.arrays import Floats, Records
from ...core.compilation import kernel
from ..priority import rank_by_urgency, serve_by_rank
from ..service import ServiceModel
from .interface import Scheme


@kernel
def plan(cell: Records, users: Records, service: Floats) -> None:
    for index in range(len(users)):
        users[index]["level"] = service.shape[2] - 1 if cell[0]["interference_debt"] > users[index]["delay_debt"] else 0
    rank_by_urgency(users, service)


POLICY = Scheme("low-complexity", plan, serve_by_rank, ServiceModel.two_levels, plans_priorities=True)
