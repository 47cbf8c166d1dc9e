"""Solves a hopping problem: the sensing order, the thresholds, and the prices that meet its limits."""
