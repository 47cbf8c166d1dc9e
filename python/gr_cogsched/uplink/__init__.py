"""Uplink scheduling: which user sends in each slot, and with what power. No GNU Radio here.

Start with `virtual_queues.py`, and then read `policies/doic.py` and `policies/doac.py`, the thesis's two algorithms.

    cell.py            the problem: the users and the limits
    scheduler.py       runs a policy, slot by slot, through the four files below
    observations.py    takes in the users' queue reports and measured gains
    frames.py          groups slots into frames, after each of which the policy plans again
    virtual_queues.py  Y_i for delay and X for interference, which are updated after each frame
    grants.py          holds each burst to the power and interference limits
    state.py           the arrays that all of these read and write
    plugin.py          the interface for a policy of your own

    policies/  the built-in policies, the parts that they share, and admission control
    model/     queues, rates and service times, from which the policies plan and `solve` predicts
    mac/       the base station's and the users' state machines
"""

from .cell import Cell, Limits, User
from .plugin import Outcome, Policy, Slot

__all__ = ["Cell", "Limits", "Outcome", "Policy", "Slot", "User"]
