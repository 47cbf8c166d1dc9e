"""Authenticated frames between a base station and its users. No GNU Radio here."""
