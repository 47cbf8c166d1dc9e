"""Finds the bursts in a whole recording, and the noise floor under them as it moves.

`recorded_floor.py` finds the floor, `scan.py` runs the detector, and `burst_measures.py` measures what it found.
"""
