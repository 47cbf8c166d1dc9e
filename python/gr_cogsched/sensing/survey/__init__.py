"""Measures how often each channel of a band is free, from a wideband recording or a power sweep."""
