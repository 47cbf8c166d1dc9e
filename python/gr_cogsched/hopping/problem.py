"""What a hopping link is asked to do."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from .. import _checks
from .._arrays import Floats
from ..errors import InputError
from .fading import Fading

MOST_CHANNELS = 4096


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Powers are in units of the receiver's noise, and delay in slots. None is no limit."""

    avg_power: float | None = None
    max_power: float | None = None
    max_delay: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if getattr(self, field.name) is not None:
                _checks.number(field.name, _checks.positive(field.name, getattr(self, field.name)), 1e-15, 1e15)
        if self.avg_power is None and self.max_power is None:
            raise InputError("Nothing limits the power. Set avg_power or max_power.")


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A link that senses the channels in turn in each slot, and sends on the first that is good enough.

    `availability` (theta) is each channel's probability of being free. `sense_fraction` (tau / T) is the share of a
    slot that sensing and probing one channel takes.
    """

    availability: Sequence[float]
    limits: Limits
    sense_fraction: float = 0.05
    fading: Fading = Fading()

    def __post_init__(self) -> None:
        object.__setattr__(self, "availability", _checks.numbers("availability", self.availability, 0, 1))
        _checks.whole("The number of channels", len(self.availability), 1, MOST_CHANNELS)
        _checks.number("sense_fraction", self.sense_fraction, 0, 1)


@dataclass(frozen=True)
class Overhead:
    """The shares of a slot that the radio costs on top of `sense_fraction`."""

    per_hop: float = 0.0
    per_burst: float = 0.0


def airtime(problem: Problem, overhead: Overhead) -> Floats:
    """c_i: the share of the slot that is left for a burst on each channel in turn."""
    step = problem.sense_fraction + overhead.per_hop
    left = 1 - overhead.per_burst - step * np.arange(1, len(problem.availability) + 1)
    if left[-1] < 1e-9:
        raise InputError(
            f"Sensing {len(left)} channels takes {1 - left[-1]:.0%} of a slot, which leaves no time to send on the "
            f"last. Lower sense_fraction{', lengthen the slot' if overhead.per_hop else ''} or list fewer channels."
        )
    return left
