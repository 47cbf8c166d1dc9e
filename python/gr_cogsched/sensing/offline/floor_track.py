"""The noise floor of a recording against time, and the cells (equal stretches of samples) from which it is found."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ...core.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class FloorTrack:
    """The floor against time. `decibels` has it in each cell, against its usual level, or is empty if constant."""

    cell: int = 1
    decibels: Floats = field(default_factory=lambda: np.empty(0))
    usual_db: float = math.nan  # that level, in dBFS as the cells measure it
    is_unsteady: Flags = field(default_factory=lambda: np.empty(0, np.bool_))  # cells unfit to measure noise in
    steps: tuple[tuple[int, float], ...] = ()  # the sample, and the change in dB
    drift_db: float = 0.0
    recoveries: int = 0  # dips after a burst
    glitch: tuple[int, float] | None = None  # the sample and the depth in dB of a lone, brief dip
    doubtful: tuple[tuple[int, int, float], ...] = ()  # start, end and dB of what was left as signal and may be noise

    def gains(self, samples: Floats) -> Floats:
        """Returns the floor at these sample numbers, as a factor of its usual level."""
        if not len(self.decibels):
            return np.ones(len(samples))
        return np.power(10.0, self.decibels[self._cells(samples)] / 10)

    def is_steady(self, samples: Floats) -> Flags:
        return ~self.is_unsteady[self._cells(samples)] if len(self.decibels) else np.ones(len(samples), np.bool_)

    def _cells(self, samples: Floats) -> Ints:
        return np.minimum((samples / self.cell).astype(np.int64), len(self.decibels) - 1)


class Cells(NamedTuple):
    levels: Floats  # in dB; NaN where there are no usable samples
    has_burst: Flags  # well above its own level
    length: int  # in samples
    least_scatter: float  # in dB: what the levels of white noise would have


class NoiseTests(Protocol):
    """Tests that need more than the cells' levels. `reference` cells hold noise, and a `level` is in dB."""

    def is_like_noise(self, cells: range, reference: range) -> bool:
        """Returns whether what is at these cells' level could be the reference noise at another gain."""

    def has_unlike_bursts(self, cells: range, level: float, reference: range) -> bool:
        """Returns whether these cells have bursts well above `level` that could not be that noise."""

    def share_at(self, cells: range, level: float) -> float:
        """Returns the share of these cells' time that is spent at `level`."""


def cell_levels(energies: Floats, tolerance: float) -> Floats:
    """Returns each row's level in dB: the mean of its energies within `tolerance` times the lowest, without NaNs."""
    with np.errstate(invalid="ignore", divide="ignore"):
        is_low = energies <= tolerance * np.fmin.reduce(energies, axis=1, keepdims=True)
        return 10 * np.log10(np.where(is_low, energies, 0).sum(axis=1) / is_low.sum(axis=1))
