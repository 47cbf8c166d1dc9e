"""The blocks that let a transmitter and a receiver of the user's own carry the bursts."""
