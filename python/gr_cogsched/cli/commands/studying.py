"""`sweep` and `reproduce`."""
