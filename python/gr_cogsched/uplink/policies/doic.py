"""DOIC: full power under the peak-interference limit, and priority by delay debt times service rate (Y mu)."""

import numpy as np

from ..._arrays import Floats, Records
from ..._jit import jit
from ..priority import assign, serve_by_rank
from ..service import SLOTS
from .interface import Policy


@jit
def plan(cell: Records, users: Records, service: Floats) -> None:
    order = np.argsort(-users["delay_debt"] / service[:, SLOTS, 0], kind="mergesort")
    for rank in range(len(users)):
        assign(users, service, order[rank], rank, 0)


POLICY = Policy(plan, serve_by_rank)
