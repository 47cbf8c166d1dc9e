"""Lets a user's own Strategy make the hopper's decisions."""
