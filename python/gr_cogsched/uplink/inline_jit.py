"""Kernels for the fast engine's innermost loop. This file's name makes its importers part of the cache's key."""

from collections.abc import Callable
from typing import Any

from .._jit import _compile


def inlined(function: Callable[..., Any]) -> Any:
    """As `kernel`, and never left as a call, which would pass seven words for every array."""
    return _compile(function, _nrt=False, forceinline=True)
