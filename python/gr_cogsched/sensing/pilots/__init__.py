"""Measures a link's gain from the pilots, or the energy, of a received burst."""
