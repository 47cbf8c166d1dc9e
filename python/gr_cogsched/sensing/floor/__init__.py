"""Finds a receiver's noise floor in windows of which any share may hold signal.

`search.py` makes one estimate, a `Noise`, from a batch of windows. `learner.py` repeats that on a live stream.
"""
