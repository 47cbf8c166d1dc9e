"""A primary's transmitter and receiver, from GNU Radio's own blocks or the user's."""
