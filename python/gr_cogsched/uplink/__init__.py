"""Uplink scheduling: who sends in each slot, and with what power. No GNU Radio here."""

from .cell import Cell, Limits, User

__all__ = ["Cell", "Limits", "User"]
