"""Solves and runs uplink scenarios."""
