"""Solves and runs hopping scenarios."""
