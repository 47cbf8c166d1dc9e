"""DOAC: priorities and power levels planned together for each frame, to hold an average-interference budget."""

from ..planner import MOST_USERS, plan_frame
from ..priority import serve_by_rank
from .interface import Policy

POLICY = Policy(plan_frame, serve_by_rank, levels=48, most_users=MOST_USERS)
