"""The seam between a node's blocks and its radio, simulated or real."""

from .usrp_plan import UsrpPlan

__all__ = ["UsrpPlan"]
