"""How loud a probe is, and how long a slot must be for probes to measure gains well at little cost."""

import math
from dataclasses import replace

import numpy as np

from ...core.fading import mean_gain
from ...core.timing import LONGEST_SLOT, Timing, is_wideband, reaction
from ...modem import LONGEST_BURST
from ...sensing.settings import Detector
from ..problem import Problem, laws_of, sensing_of, without_primaries
from ..solver.induction import COLLISIONS, POWER, SUCCESS
from ..solver.model import Model
from ..solver.prices import bounds_of, solve_prices
from .layout import HopSchedule, Overhead, guard_of, least_probe, probes_per_round

_GOOD_SNR = 100.0  # of a whole probe at the mean gain: its errors then cost under 0.5% of the throughput
POOR_SNR = 25.0
_ENOUGH_SAMPLES = 512  # of a probe, to find its carrier and its echoes
_USUAL_SHARE, _MOST_SHARE = 0.0025, 0.02  # of a slot's mean energy, per probe
_SHORTEST_SLOT, _LONGEST_SLOT = 1000, 100_000


class Probing:
    def __init__(self, problem: Problem, channels: int) -> None:
        self._problem, self._channels = problem, channels
        guess = replace(problem, availability=[0.5] * channels) if problem.availability is None else problem
        model = Model(without_primaries(replace(guess, link="shannon")), Overhead())
        totals = solve_prices(model, model.first_order(), bounds_of(model)).totals
        self._wanted_snr = _GOOD_SNR * (
            4 if problem.link == "modem" else 1
        )  # an MCS fails if its gain was overestimated
        self._max_power = problem.limits.max_power or math.inf
        self._mean_power = float(totals[POWER]) / problem.users or problem.limits.avg_power or self._max_power
        over_primary = totals[COLLISIONS] / totals[SUCCESS] if totals[SUCCESS] else 0.0
        noise = 1 + over_primary * sensing_of(problem).point.primary_snr
        self._snr_per_energy = float(np.median([mean_gain(law) for law in laws_of(problem, channels)]) / noise)

    def slot_samples(self, timing: Timing) -> int:
        """Returns a slot in which probes are good and cheap, and the radio's overheads add at most 20% to a step."""
        problem, energy = self._problem, self._wanted_snr / self._snr_per_energy
        window, fraction = (problem.detector or Detector()).samples, max(problem.sense_fraction, 1e-5)
        guard, probes = guard_of(problem, timing), probes_per_round(problem, self._channels)
        wanted = max(
            energy / (_USUAL_SHARE * self._mean_power),
            (window + probes * (guard + energy / self._max_power)) / fraction,
        )
        needed = max(self.shortest_slot(timing), 5 * reaction(timing) / fraction)
        longest = LONGEST_BURST if problem.link == "modem" else LONGEST_SLOT
        # A wide stream has several samples to simulate or filter for each of a channel's.
        wanted = min(wanted, _LONGEST_SLOT / (self._channels if is_wideband(timing) else 1))
        return min(math.ceil(max(wanted, needed, _SHORTEST_SLOT) / 200 - 1e-6) * 200, longest)

    def shortest_slot(self, timing: Timing) -> int:
        """Returns the shortest slot in which `sense_fraction` holds a window and probes of a useful length."""
        problem = self._problem
        probes = probes_per_round(problem, self._channels) * 2 * least_probe(problem, timing)
        return math.ceil(((problem.detector or Detector()).samples + probes) / max(problem.sense_fraction, 1e-5) - 1e-6)

    def layout(self, timing: Timing) -> HopSchedule:
        """Returns the slot's schedule. The modem's probes are kept short, as measuring one delays its burst."""
        needed = max(
            math.ceil(self._wanted_snr / self._snr_per_energy / min(self._mean_power, self._max_power)), _ENOUGH_SAMPLES
        )
        longest = needed + guard_of(self._problem, timing) if self._problem.link == "modem" else None
        return HopSchedule(timing, self._problem, self._channels, longest)

    def power(self, timing: Timing, length: int | None = None) -> float:
        """Returns a probe's power. Give its `length` without guards if that differs from the one in `layout`."""
        energy = min(self._wanted_snr / self._snr_per_energy, _MOST_SHARE * self._mean_power * timing.slot_samples)
        return min(energy / (length or self._length(timing)), self._max_power)

    def snr(self, timing: Timing) -> float:
        return self.power(timing) * self._length(timing) * self._snr_per_energy

    def _length(self, timing: Timing) -> int:
        return self.layout(timing).probe - guard_of(self._problem, timing)


def planned_overhead(problem: Problem, channels: int, timing: Timing | None) -> Overhead:
    """Returns what a radio costs the solver and the fast engine. Probes count only where they can destroy packets."""
    if timing is None:
        return Overhead()
    if not (problem.primaries and channels):
        return HopSchedule(timing, problem, channels).overhead()
    HopSchedule(timing, problem, channels).check()
    probing = Probing(problem, channels)
    return probing.layout(timing).overhead(probing.power(timing))
