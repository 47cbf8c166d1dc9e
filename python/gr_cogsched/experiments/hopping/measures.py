"""What a hopping run measured, from its tally."""

import math

import numpy as np

from ...hopping import Problem
from ...metrics import log
from ...metrics import tally as columns
from ...metrics.budgets import worst_window
from ...metrics.results.hopping import DirectionFigures, HoppingMeasured
from ...metrics.rows import reported
from ...metrics.tally import Estimate, Tally, ratio


def measure(problem: Problem, tally: Tally) -> HoppingMeasured:
    """Returns what both engines measure."""
    return {"slots": tally.slots, **measure_direction(problem, tally), "faults": 0, "file_arrived": None}


def measure_direction(problem: Problem, tally: Tally, user: int | None = None) -> DirectionFigures:
    """Returns the figures of all who send in the tally. If others share its log, `user` picks its rows there."""
    nats_estimate = _per_slot(tally, columns.NATS, problem.users)
    waiting_slots = problem.users * tally.batch_slots - tally.total(columns.IDLE)
    nats, bits = reported(nats_estimate), reported(Estimate(*(value / math.log(2) for value in nats_estimate)))
    power = reported(_per_slot(tally, columns.ENERGY, problem.users))
    delay = reported(ratio(waiting_slots, tally.total(columns.DELIVERED)))
    interference = reported(_per_slot(tally, columns.INTERFERENCE))
    collisions = reported(_per_slot(tally, columns.COLLISIONS))
    measured: DirectionFigures = {
        "throughput_nats": nats.mean,
        "throughput_nats_ci": nats.interval,
        "throughput_bits": bits.mean,
        "throughput_bits_ci": bits.interval,
        "power": power.mean,
        "power_ci": power.interval,
        "delay": delay.mean,
        "delay_ci": delay.interval,
        "interference": interference.mean,
        "interference_ci": interference.interval,
        "collisions": collisions.mean,
        "collisions_ci": collisions.interval,
        "peak_power": float(tally.peaks[columns.PEAK_POWER]),
        "peak_interference": float(tally.peaks[columns.PEAK_INTERFERENCE]),
        "bursts": int(tally.total(columns.DELIVERED).sum()),
        "waiting_slots": int(waiting_slots.sum()),
    }
    if window := problem.limits.window:
        measured["worst_window"] = {
            "power": worst_window(tally.log, log.ENERGY, window, by_user=True, user=user),
            "interference": worst_window(tally.log, log.INTERFERENCE, window, user=user),
            "collisions": worst_window(tally.log, log.COLLISION, window, user=user),
        }
    if problem.deadline:
        frames = np.diff(np.array(tally.edges) // problem.deadline.slots).astype(float)
        on_time = ratio(tally.total(columns.FRAMES_MET), frames)
        measured["frame_success"], measured["frame_success_ci"] = reported(on_time)
    return measured


def add_probe_power(measured: DirectionFigures, tally: Tally, users: int) -> None:
    measured["probe_power"], measured["probe_power_ci"] = reported(_per_slot(tally, columns.PROBE_ENERGY, users))


def add_goodput(measured: DirectionFigures, sample_rate: float) -> None:
    bits = [measured["throughput_bits"], *measured["throughput_bits_ci"]]
    measured["goodput"], *measured["goodput_ci"] = [None if value is None else value * sample_rate for value in bits]


def remove_harm(measured: DirectionFigures) -> None:
    """Blanks the figures that, on hardware, only the primary could measure."""
    measured["interference"] = measured["peak_interference"] = measured["collisions"] = None
    measured["interference_ci"], measured["collisions_ci"] = [None, None], [None, None]
    if "worst_window" in measured:
        measured["worst_window"] |= {"interference": None, "collisions": None}


def _per_slot(tally: Tally, column: int, users: int = 1) -> Estimate:
    return ratio(tally.total(column), users * tally.batch_slots)
