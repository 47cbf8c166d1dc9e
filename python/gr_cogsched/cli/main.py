"""The `cogsched` command."""

import signal
import sys
from importlib import import_module

from .app import app

for _module in ("running", "listening", "lab"):  # in the order of --help
    import_module(f".commands.{_module}", __package__)


def main(command: str | None = None) -> None:
    """With `command`, acts as a program that has only that one, as the scripts in apps/ do."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    app([command, *sys.argv[1:]] if command else None, prog_name="cogsched")
