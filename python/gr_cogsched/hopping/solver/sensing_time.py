"""The sensing time that maximises throughput while the primary stays protected."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core import checks
from ...errors import InputError
from ...sensing.methods import ENERGY
from ..link.layout import Overhead, probes_per_round
from ..problem import Problem
from .model import Model
from .ordering import best_order
from .prices import bounds_of, solve_prices

PROBE_SAMPLES = 64
_POINTS = 12


def best_sensing(problem: Problem, slot_samples: int, probe_samples: int = PROBE_SAMPLES) -> Problem:
    """Returns `problem` with the detector's `samples`, and so the `sense_fraction`, that give the most throughput.

    A longer window means fewer false alarms at the same protection, and less time to send. The protection is the
    detector's `pmd`, or else the `max_collision` or `avg_interference` limit.
    """
    return best_sensing_with(problem, slot_samples, probe_samples, lambda _: Overhead())


def best_sensing_with(
    problem: Problem, slot_samples: int, probe_samples: int, overhead: Callable[[Problem], Overhead]
) -> Problem:
    detector, limits = problem.detector, problem.limits
    slot_samples = checks.whole("slot_samples", slot_samples, 8)
    probes = probes_per_round(problem, len(problem.availability or ())) * checks.whole("probe_samples", probe_samples)
    if not (detector and detector.primary_snr and (detector.pmd or limits.max_collision or limits.avg_interference)):
        raise InputError(
            "The best sensing time depends on the primary and its protection. Give the detector a primary_snr and a "
            "pmd, or set max_collision or avg_interference in place of the pmd."
        )
    if detector.method != ENERGY:
        raise InputError(
            "The best sensing time is found only for the energy detector. Choose detector.samples with cogsched roc, "
            "and give sense_fraction as a number."
        )

    def with_window(samples: int) -> Problem:
        fraction = min((samples + probes) / slot_samples, 1)
        return replace(problem, detector=replace(detector, samples=samples), sense_fraction=fraction)

    def merit(samples: int) -> tuple[float, float]:
        try:
            model = Model(with_window(samples), overhead(with_window(samples)))
        except InputError:  # no time left to send; if that holds for every window, solving will say so
            return -math.inf, -samples
        if model.searches_order:
            return best_order(model, bounds_of(model), quick=True)[0].merit
        return solve_prices(model, model.first_order(), bounds_of(model)).merit

    # Search on ever narrower grids, as the curve has a kink wherever one more channel stops fitting in the slot.
    merits: dict[int, tuple[float, float]] = {}
    low, high, points = 2, min(slot_samples, 1 << 20), 3 * _POINTS
    while True:
        grid = sorted({*np.geomspace(low, high, points).round().astype(int).tolist()})
        merits |= {samples: merit(samples) for samples in grid if samples not in merits}
        best = max(merits, key=merits.__getitem__)
        around = max((n for n in grid if n < best), default=low), min((n for n in grid if n > best), default=high)
        if around == (low, high) or high - low < _POINTS:
            return with_window(best)
        (low, high), points = around, _POINTS
