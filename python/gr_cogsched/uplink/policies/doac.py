"""DOAC: priorities and power levels planned together for each frame, to hold an average-interference budget."""

from ..planner import MOST_USERS, plan_frame
from ..priority import serve_by_rank
from ..service import ServiceModel
from .interface import Scheme

POLICY = Scheme("doac", plan_frame, serve_by_rank, ServiceModel.ladder, lambda _: MOST_USERS, plans_priorities=True)
