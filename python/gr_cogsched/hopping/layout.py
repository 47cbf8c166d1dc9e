"""Where things lie in a hopping slot, and what that leaves for the burst.

Each step is: a sensing window, the turnaround, settling, then one probe per user. The sensing receiver retunes for
the next step while the transmitter settles. A burst starts one turnaround after its probe, and ends with the slot.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .._timing import Timing, reaction
from ..errors import InputError
from .detection import Detector
from .problem import Problem

LEAST_PROBE = 4  # samples
_LEAST_BURST = 16


@dataclass(frozen=True)
class Overhead:
    """What the radio costs on top of `sense_fraction`, in shares of a slot."""

    per_hop: float = 0.0
    per_burst: float = 0.0
    least_airtime: float = 1e-9
    probe_energy: float = 0.0  # power times the share of a slot


def airtime(problem: Problem, channels: int, overhead: Overhead) -> Floats:
    """c_i: the share of the slot that is left for a burst, at each position that leaves any."""
    step = problem.sense_fraction + overhead.per_hop
    left = 1 - overhead.per_burst - step * np.arange(1, (problem.k or channels) + 1)
    if left[-1 if problem.k else 0] < overhead.least_airtime:
        fix = f"Lower sense_fraction{' or k' if problem.k else ''}{', or lengthen the slot' * (overhead.per_hop > 0)}."
        raise InputError(f"Sensing leaves no time in the slot to send. {fix}")
    return np.full(problem.k, left[-1]) if problem.k else left[left >= overhead.least_airtime]


class Layout:
    """Offsets are in samples from the start of the slot."""

    def __init__(self, timing: Timing, problem: Problem) -> None:
        self._timing, self._problem = timing, problem
        self.window = (problem.detector or Detector()).samples
        self._step = round(problem.sense_fraction * timing.slot_samples) + reaction(timing)
        self.probe = (self._step - reaction(timing) - self.window) // problem.users
        # Best-of-k returns to an earlier channel, and so must settle again.
        self._lead = reaction(timing) if problem.k else timing.turnaround_samples

    def check(self) -> None:
        if self.probe < LEAST_PROBE:
            raise InputError(
                f"sense_fraction gives each channel {self._step - reaction(self._timing)} samples, and its window and "
                f"probes need {self.window + LEAST_PROBE * self._problem.users}. Raise sense_fraction or slot_samples."
            )

    def overhead(self, probe_power: float = 0.0) -> Overhead:
        length = self._timing.slot_samples
        least = max(self._timing.settle_samples, _LEAST_BURST)  # the hop back to the first channel settles meanwhile
        per_hop = self._step / length - self._problem.sense_fraction
        return Overhead(per_hop, self._lead / length, (least - 0.5) / length, probe_power * self.probe / length)

    def window_start(self, step: int) -> int:
        return step * self._step

    def probe_start(self, step: int, user: int) -> int:
        return self.window_start(step) + self.window + reaction(self._timing) + user * self.probe

    def burst_start(self, step: int) -> int:
        return self.window_start(step + 1) + self._lead
