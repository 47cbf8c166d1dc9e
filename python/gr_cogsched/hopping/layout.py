"""Where things lie in a hopping slot, and what that leaves for the burst.

Each step is: a sensing window, the turnaround, settling, then one probe per user. The sensing receiver retunes for
the next step while the transmitter settles. A burst starts one turnaround after its probe, and ends with the slot.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.timing import Timing, reaction
from ..errors import InputError
from ..modem import LONGEST_BURST, SHORTEST_PROBE
from ..modem.planning import SHORTEST_PLANNED, step_table
from .detection import Detector
from .problem import Problem

_LEAST_PROBE = 4  # samples
_LEAST_BURST = 16


@dataclass(frozen=True)
class Overhead:
    """What the radio costs on top of `sense_fraction`, in shares of a slot."""

    per_hop: float = 0.0
    per_burst: float = 0.0
    least_airtime: float = 1e-9
    probe_energy: float = 0.0  # power times the share of a slot
    timing: Timing | None = None


def airtime(problem: Problem, channels: int, overhead: Overhead) -> Floats:
    """c_i: the share of the slot that is left for a burst, at each position that leaves any."""
    step = problem.sense_fraction + overhead.per_hop
    left = 1 - overhead.per_burst - step * np.arange(1, (problem.k or channels) + 1)
    if left[-1 if problem.k else 0] < overhead.least_airtime:
        fix = f"Lower sense_fraction{' or k' if problem.k else ''}{', or lengthen the slot' * (overhead.per_hop > 0)}."
        raise InputError(f"Sensing leaves no time in the slot to send. {fix}")
    return np.full(problem.k, left[-1]) if problem.k else left[left >= overhead.least_airtime]


def steps_of(problem: Problem, left: Floats, overhead: Overhead) -> Floats:
    """[position, SNR or nats per channel use, step] for the modem. The Shannon rule has no steps."""
    if problem.link != "modem":
        return np.zeros((len(left), 2, 0))
    if (timing := overhead.timing) is None:
        raise InputError("The modem's rates depend on the length of a burst. Give the timing too.")
    if timing.slot_samples > LONGEST_BURST:
        raise InputError(f"The modem's bursts have at most {LONGEST_BURST} samples. Lower slot_samples.")
    lengths = np.round(left * timing.slot_samples).astype(int).tolist()
    return np.stack([step_table(length, timing.guard_samples) * [[1], [math.log(2) / length]] for length in lengths])


def guard_of(problem: Problem, timing: Timing) -> int:
    """The silent samples in each burst and probe."""
    return 2 * timing.guard_samples if problem.link == "modem" else 0


def least_probe(problem: Problem, timing: Timing) -> int:
    return guard_of(problem, timing) + (SHORTEST_PROBE if problem.link == "modem" else _LEAST_PROBE)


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
        if self.probe < (least := least_probe(self._problem, self._timing)):
            raise InputError(
                f"sense_fraction gives each channel {self._step - reaction(self._timing)} samples, and its window and "
                f"probes need {self.window + least * self._problem.users}. Raise sense_fraction or slot_samples."
            )

    def overhead(self, probe_power: float = 0.0) -> Overhead:
        length = self._timing.slot_samples
        guard = guard_of(self._problem, self._timing)
        least = guard + SHORTEST_PLANNED if self._problem.link == "modem" else _LEAST_BURST
        least = max(least, self._timing.settle_samples)  # the hop back to the first channel settles meanwhile
        per_hop = self._step / length - self._problem.sense_fraction
        probe_energy = probe_power * (self.probe - guard) / length
        return Overhead(per_hop, self._lead / length, (least - 0.5) / length, probe_energy, self._timing)

    def window_start(self, step: int) -> int:
        return step * self._step

    def probe_start(self, step: int, user: int) -> int:
        return self.window_start(step) + self.window + reaction(self._timing) + user * self.probe

    def burst_start(self, step: int) -> int:
        return self.window_start(step + 1) + self._lead
