"""The thesis's CSMA baseline: each of the n users with a packet gets the slot with probability 1 / n.

It sends at min(P_max, I_inst / g), in units of the noise, or under a budget at the level that DOAC would give it.
"""

import math

from ...core.arrays import Floats, Records
from ...core.compilation import jit, kernel
from ...core.draws import uniform
from ..model.service import ServiceModel
from ..state import NOBODY
from .doac import plan as plan_as_doac
from .interface import PolicySpec
from .planner import MOST_USERS
from .priority import rank_by_y_mu


@jit
def plan(cell: Records, users: Records, service: Floats) -> None:
    if service.shape[2] > 1:
        plan_as_doac(cell, users, service)
    else:
        rank_by_y_mu(users, service)


@kernel
def choose(cell: Records, users: Records) -> tuple[int, float]:
    state = cell[0]
    if not state["backlogged"]:
        return NOBODY, 0.0
    user = users[int(uniform(state["key"], state["slot"]) * state["backlogged"])]["listed"]
    return user, users[user]["power"]


POLICY = PolicySpec(
    name="csma",
    plan=plan,
    choose=choose,
    levels=ServiceModel.ladder,
    most_users=lambda budget: MOST_USERS if budget else math.inf,
    plans_priorities=True,
)
