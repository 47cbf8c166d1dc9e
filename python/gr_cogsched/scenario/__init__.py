"""The scenario file: its keys, their units, and the messages for bad input."""
