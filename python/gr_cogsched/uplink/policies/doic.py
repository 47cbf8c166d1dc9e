"""DOIC: full power under the peak-interference limit, and priority by delay debt times service rate (Y mu)."""

from ...core.arrays import Floats, Records
from ...core.compilation import kernel
from ..priority import rank_by_urgency, serve_by_rank
from .interface import Scheme


@kernel
def plan(cell: Records, users: Records, service: Floats) -> None:
    rank_by_urgency(users, service)


POLICY = Scheme("doic", plan, serve_by_rank, plans_priorities=True)
