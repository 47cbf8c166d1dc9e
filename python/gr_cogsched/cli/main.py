"""The `cogsched` command."""

import signal
import sys
from importlib import import_module

# In the order of --help.
COMMANDS = (
    "demo",
    "solve",
    "run",
    "sense",
    "survey",
    "roc",
    "sweep",
    "reproduce",
    "new",
    "grc",
    "doctor",
    "calibrate",
    "primary",
    "node",
)


def main(command: str | None = None) -> None:
    """Runs the command line. With `command`, it acts as a program that has only that one, as those in apps/ do."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _start(command)
    except KeyboardInterrupt:  # before a command could catch it
        print("Interrupted.", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)


def _start(command: str | None) -> None:
    try:
        for module in COMMANDS:
            import_module(f".commands.{module}", __package__)
    except ImportError as error:  # the doctor is needed most where the command line's own packages are missing
        from ..install.diagnosis import as_text, diagnose

        sys.exit(f"error: cogsched cannot start ({error}).\n{as_text(diagnose())}")
    from .app import app

    app([command, *sys.argv[1:]] if command else None, prog_name="cogsched")
