"""The errors that users see. Each message names the cause and the fix."""


class CogschedError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(CogschedError, ValueError):
    """A file, an argument or a block parameter is not usable."""


class InfeasibleError(InputError):
    """No policy meets the limits. `details` holds the nearest reachable values, such as `least_delay`."""

    def __init__(self, message: str, **details: float) -> None:
        super().__init__(message)
        self.details = details


class RunError(CogschedError):
    """A run started and then failed."""


class StuckError(RunError):
    """A block's thread could not be stopped. Python cannot shut down cleanly while it runs."""
