"""Solves a hopping problem: the sensing order, the thresholds, and the prices that meet its limits.

`best_rule.py` is the entry point. `induction.py` finds the best rule at given prices (Lagrange multipliers),
`prices.py` searches for the prices, and `ordering.py` for the order. `model.py` turns a Problem into their arrays.
"""
