#!/usr/bin/env python3
"""Plays a scenario's primaries on a USRP: `cogsched primary` as a script."""

from gr_cogsched.cli.main import main

if __name__ == "__main__":
    main("primary")
