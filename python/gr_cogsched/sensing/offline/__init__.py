"""Finds the bursts in a whole recording, and the noise floor under them as it moves."""
