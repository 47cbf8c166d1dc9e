"""What both kinds of agent share: the layout of an observation, and the check of an action."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arrays import Floats
from ..errors import InputError

Observation = NDArray[np.float32]
Fields = dict[str, int | slice]
LARGEST = 1e30  # of an observation's entries


def fields_of(singles: Sequence[str], rows: Sequence[str], count: int) -> Fields:
    """Lays out an observation: the single values first, and then `count` entries for each of `rows`."""
    starts = {name: len(singles) + row * count for row, name in enumerate(rows)}
    places: Fields = {name: index for index, name in enumerate(singles)}
    return places | {name: slice(start, start + count) for name, start in starts.items()}


def checked_action(action: Any, length: int) -> Floats:
    """Checks that an action is `length` numbers. The kernels that read it clip them to the range from 0 to 1."""
    try:
        values = np.array(action, float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (length,) or any(value != value for value in values.tolist()):
        raise InputError(f"An action must be {length} numbers from 0 to 1, not {action!r:.80}.")
    return values


class Agent:
    _act: Callable[[Observation], ArrayLike] | None = None  # a subclass need not call __init__

    def __init__(self, act: Callable[[Observation], ArrayLike] | None = None) -> None:
        if act is not None and not callable(act):
            raise InputError(f"act must be a function from an observation to an action, not {act!r:.80}.")
        self._act = act

    def act(self, observation: Observation) -> ArrayLike:
        """The action for an observation of the environment. Calling the agent does the same."""
        if self._act is None:
            raise NotImplementedError("an agent needs a function to call, or a method act(self, observation)")
        return self._act(observation)

    def __call__(self, observation: Observation) -> ArrayLike:
        return self.act(observation)
