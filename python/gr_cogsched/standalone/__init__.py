"""Radios that stand alone: control over the air, and traffic both ways. No GNU Radio here.

One node is the master, whose clock all follow: a link's receiver, or a cell's base station. docs/standalone.md has the
protocol.
"""
