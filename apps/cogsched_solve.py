#!/usr/bin/env python3
"""Predicts what a scenario achieves: `cogsched solve` as a script."""

from gr_cogsched.cli.main import main

if __name__ == "__main__":
    main("solve")
