"""Where things lie in a hopping slot, and what that leaves for the burst.

Each step is: a sensing window, the turnaround, settling, then one probe per user. The sensing receiver retunes for
the next step while the transmitter settles. A burst starts one turnaround after its probe, and ends with the slot.
The parallel scheme has a single such step, with one window for all channels and a probe for each.

A receiver that senses too cannot retune ahead, as the burst may follow. Each step then waits for the last to end.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.timing import Timing, reaction
from ...errors import InputError
from ...modem import LONGEST_BURST, SHORTEST_PROBE
from ...modem.planning import SHORTEST_PLANNED, mcs_table
from ...sensing.settings import Detector
from ...sensing.stream.settling import earliest_window
from ..problem import Problem, channels_compared

_LEAST_PROBE = 4  # samples
_LEAST_BURST = 16


@dataclass(frozen=True)
class Overhead:
    """What the radio costs on top of `sense_fraction`, in shares of a slot."""

    per_hop: float = 0.0  # for each channel that is sensed
    per_burst: float = 0.0  # once in a slot
    least_airtime: float = 1e-9  # of the shortest burst that can be sent
    probe_energy: float = 0.0  # power times the share of a slot
    timing: Timing | None = None
    first_window: float = 0.0  # where it starts; part of `per_burst`
    senses_all_at_once: bool = False  # `per_burst` covers the window and all probes, so further channels take no time
    probe_power: float = 0.0
    probe_span: tuple[float, float] = (0.0, 0.0)  # the first probe's start and end, from its window's start
    probe_spacing: float = 0.0  # from one probe of a round to the next


def _step_time(problem: Problem, overhead: Overhead) -> float:
    return 0.0 if overhead.senses_all_at_once else problem.sense_fraction + overhead.per_hop


def airtime(problem: Problem, channels: int, overhead: Overhead) -> Floats:
    """Returns c_i: the share of the slot that is left for a burst, at each position that leaves any."""
    step = _step_time(problem, overhead)
    rounds = 1 if problem.scheme == "parallel" else problem.k or channels
    left = 1 - overhead.per_burst - step * np.arange(1, rounds + 1)
    if left[-1 if problem.k else 0] < overhead.least_airtime:
        fix = f"Lower sense_fraction{' or k' if problem.k else ''}{', or lengthen the slot' * (overhead.per_hop > 0)}."
        raise InputError(f"Sensing leaves no time in the slot to send. {fix}")
    rivals = channels_compared(problem, channels)
    return np.full(rivals, left[-1]) if rivals else left[left >= overhead.least_airtime]


def sensing_times(problem: Problem, positions: int, overhead: Overhead) -> Floats:
    """Returns when in the slot each position's window starts."""
    step = 0.0 if problem.scheme == "parallel" else _step_time(problem, overhead)
    return overhead.first_window + step * np.arange(positions)


def probe_spans(problem: Problem, windows: Floats, overhead: Overhead) -> Floats:
    """Returns when in the slot each probe is on the air, as [position, user, start or end]."""
    places = np.arange(len(windows))[:, None] * (problem.scheme == "parallel") + np.arange(problem.users)
    return (windows[:, None] + places * overhead.probe_spacing)[:, :, None] + np.array(overhead.probe_span)


def mcs_tables_of(problem: Problem, left: Floats, overhead: Overhead) -> Floats:
    """Returns the modem's rates, as [position, SNR or nats per channel use, MCS]. The Shannon rule has no MCS."""
    if problem.link != "modem":
        return np.zeros((len(left), 2, 0))
    if (timing := overhead.timing) is None:
        raise InputError("The modem's rates depend on the length of a burst. Give the timing too.")
    if timing.slot_samples > LONGEST_BURST:
        raise InputError(f"The modem's bursts have at most {LONGEST_BURST} samples. Lower slot_samples.")
    lengths = np.round(left * timing.slot_samples).astype(int).tolist()
    return np.stack([mcs_table(length, timing.guard_samples) * [[1], [math.log(2) / length]] for length in lengths])


def guard_of(problem: Problem, timing: Timing) -> int:
    """Returns the number of silent samples in each burst and probe."""
    return 2 * timing.guard_samples if problem.link == "modem" else 0


def least_probe(problem: Problem, timing: Timing) -> int:
    return guard_of(problem, timing) + (SHORTEST_PROBE if problem.link == "modem" else _LEAST_PROBE)


def probes_per_round(problem: Problem, channels: int) -> int:
    return channels if problem.scheme == "parallel" else problem.users


class HopSchedule:
    """Places the windows, the probes and the burst of a link whose receiver answers by wire.

    Offsets are in samples from the start of the slot.
    """

    # Such a receiver answers every probe and burst, heard or not. Only the slot as a whole needs a deadline.
    gains_due: int | None = None
    feedback_due: int | None = None

    def __init__(
        self, timing: Timing, problem: Problem, channels: int | None = None, longest_probe: int | None = None
    ) -> None:
        """`channels` is needed only where `problem` has no availability. A probe fills its room, up to the longest."""
        self._timing, self._problem = timing, problem
        channels = channels or len(problem.availability or ())
        self.channels_at_once = channels if problem.scheme == "parallel" else 1
        self.window, self._first_window = (problem.detector or Detector()).samples, earliest_window(timing)
        self._pause = 0  # between two rounds
        if problem.sensing.nodes == "all":
            self._first_window, self._pause = self._first_window + timing.settle_samples, reaction(timing)
        self._round = round(problem.sense_fraction * timing.slot_samples) + reaction(timing)
        self._probes = max(probes_per_round(problem, channels), 1)
        self._probe_room = (self._round - reaction(timing) - self.window) // self._probes
        self.probe = min(self._probe_room, longest_probe or self._probe_room)
        # A contest returns to an earlier channel, and so must settle again.
        self._lead = reaction(timing) if channels_compared(problem, channels) else timing.turnaround_samples

    def check(self) -> None:
        if self.probe < (least := least_probe(self._problem, self._timing)):
            raise InputError(
                f"sense_fraction gives sensing {self._round - reaction(self._timing)} samples, and a window and its "
                f"probes need {self.window + least * self._probes}. Raise sense_fraction or slot_samples."
            )

    def overhead(self, probe_power: float = 0.0) -> Overhead:
        length = self._timing.slot_samples
        guard = guard_of(self._problem, self._timing)
        least = guard + SHORTEST_PLANNED if self._problem.link == "modem" else _LEAST_BURST
        least = max(least, self._timing.settle_samples)  # the hop back to the first channel settles meanwhile
        per_hop = (self._round + self._pause) / length - self._problem.sense_fraction
        probe_energy = probe_power * (self.probe - guard) / length
        per_burst = (self._first_window + self._lead - self._pause) / length
        first_window = self._first_window / length
        probe_start = self.window + reaction(self._timing) + guard / 2
        return Overhead(
            per_hop,
            per_burst,
            (least - 0.5) / length,
            probe_energy,
            self._timing,
            first_window,
            probe_power=probe_power,
            probe_span=(probe_start / length, (probe_start + self.probe - guard) / length),
            probe_spacing=self._probe_room / length,
        )

    def window_start(self, step: int) -> int:
        return self._first_window + step // self.channels_at_once * (self._round + self._pause)

    def probe_start(self, step: int, channel: int, user: int) -> int:
        place = step % self.channels_at_once + user
        return self.window_start(step) + self.window + reaction(self._timing) + place * self._probe_room

    def round_end(self, step: int) -> int:
        return self.window_start(step) + self._round

    def burst_start(self, step: int) -> int:
        return self.round_end(step) + self._lead

    def hop_back(self, step: int) -> int:
        """Returns when the sensing radio retunes for the next slot, if this one ends at `step`.

        A device's receiver and transmitter share one queue, so a probe's late retune can be held up behind this one.
        It must then still settle before the burst, or the burst would open on the old channel.
        """
        return max(self.burst_start(step) - self._timing.settle_samples, self.round_end(step))
