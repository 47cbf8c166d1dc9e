#!/usr/bin/env python3
"""Runs a scenario with no display: `cogsched run` as a script."""

from gr_cogsched.cli.main import main

if __name__ == "__main__":
    main("run")
