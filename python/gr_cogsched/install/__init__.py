"""This installation: the files that ship with it, its faults, and starting Companion from it."""
