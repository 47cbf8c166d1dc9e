"""Uplink scheduling: who sends in each slot, and with what power. No GNU Radio here."""

from .cell import Cell, Limits, User
from .plugin import Outcome, Policy, Slot

__all__ = ["Cell", "Limits", "Outcome", "Policy", "Slot", "User"]
