"""Reads IQ recordings of many formats and power sweeps, and writes SigMF annotations. Start with `readers.py`."""
