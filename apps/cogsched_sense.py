#!/usr/bin/env python3
"""Finds the bursts in a recording: `cogsched sense` as a script."""

from gr_cogsched.cli.main import main

if __name__ == "__main__":
    main("sense")
