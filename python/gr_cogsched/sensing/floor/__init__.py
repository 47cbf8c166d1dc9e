"""Finds a receiver's noise floor in windows of which any share may hold signal."""
