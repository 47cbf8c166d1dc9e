"""The live Qt views."""
