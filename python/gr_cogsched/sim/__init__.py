"""Simulation: the world that both engines share, the slot-level engine, and the simulated air. No GNU Radio here."""

from .air import Air
from .impairments import Impairments
from .truth import AirTruth

__all__ = ["Air", "AirTruth", "Impairments"]
