"""The belief scheme, which remembers the channels when primaries stay on and fading is slow."""
