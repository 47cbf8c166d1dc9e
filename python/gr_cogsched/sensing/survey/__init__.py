"""Measures how often each channel of a band is free, from a wideband recording or a power sweep.

Start with `occupancy.py` for a recording, or `sweep_occupancy.py` for a sweep.
"""
