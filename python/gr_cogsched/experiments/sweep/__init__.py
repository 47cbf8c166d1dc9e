"""Runs a scenario over a grid of values, and summarises the results."""
