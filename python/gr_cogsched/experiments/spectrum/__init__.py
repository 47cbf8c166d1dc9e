"""The commands that only listen: `sense` and `survey`."""
