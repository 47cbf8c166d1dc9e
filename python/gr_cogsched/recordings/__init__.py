"""Readers of IQ files."""
