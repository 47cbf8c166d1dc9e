"""Spectrum sharing with delay guarantees, for GNU Radio.

The names here are the headless interface; `gr_cogsched.blocks` holds the GNU Radio blocks.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import CogschedError, InfeasibleError, InputError, RunError

if TYPE_CHECKING:
    from .api import roc, run, sense, solve, survey
    from .core.timing import Timing
    from .net.flows import Flow

__version__ = "0.1.0"
__all__ = [
    "CogschedError",
    "Flow",
    "InfeasibleError",
    "InputError",
    "RunError",
    "Timing",
    "roc",
    "run",
    "sense",
    "solve",
    "survey",
]
_HOMES = {"Flow": ".net.flows", "Timing": ".core.timing"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the blocks and the algorithms do not need the command line's packages, and so
    # that a command can catch Ctrl-C before NumPy loads.
    if name in __all__:
        return getattr(import_module(_HOMES.get(name, ".api"), __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
