"""Runs a link slot by slot: its controller, the layout of its slot, and the guard on its limits."""
