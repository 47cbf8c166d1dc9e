"""The thesis's CSMA baseline: a backlogged user drawn at random in each slot, with DOAC's power under a budget."""

import math

from ...core.arrays import Floats, Records
from ...core.compilation import jit, kernel
from ...core.draws import uniform
from ..planner import MOST_USERS, plan_frame
from ..priority import rank_by_urgency
from ..service import ServiceModel
from ..state import NOBODY
from .interface import Scheme


@jit
def plan(cell: Records, users: Records, service: Floats) -> None:
    if service.shape[2] > 1:
        plan_frame(cell, users, service)
    else:
        rank_by_urgency(users, service)


@kernel
def choose(cell: Records, users: Records) -> tuple[int, float]:
    state = cell[0]
    if not state["backlogged"]:
        return NOBODY, 0.0
    user = users[int(uniform(state["key"], state["slot"]) * state["backlogged"])]["listed"]
    return user, users[user]["power"]


POLICY = Scheme("csma", plan, choose, ServiceModel.ladder, lambda budget: MOST_USERS if budget else math.inf, True)
