"""The blocks of a simulated radio."""
