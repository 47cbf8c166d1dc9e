"""Where things lie in an uplink slot, in samples from its start.

The primary's pilot comes first, and time for the reports. Then, for each channel that is tried: a sensing window if the
cell hops, a mini-slot per user for its pilot if gains are needed, and time for the grant. The burst takes the rest,
but for the time that its ack needs.
"""

import math
from typing import NamedTuple

from .._timing import Timing, reaction
from ..errors import InputError
from .cell import Cell

SOUNDING_SAMPLES = 32
DEFAULT_WINDOW = 32
_BURST_SAMPLES = 1024  # the SNR of a burst this long is measured to well under 1%
_SOUNDED_BURST_SAMPLES = 4096  # beside which a user's pilot costs the primary under 1%


class Stage(NamedTuple):
    window: int
    soundings: int
    burst: int


class Layout(NamedTuple):
    stages: list[Stage]  # one for each channel
    end: int  # of the burst
    whole: int  # the length of a burst that counts as a whole slot


def plain_layout(timing: Timing) -> Layout:
    """For one channel and no soundings."""
    return _one_channel(timing, 0)


def slot_layout(timing: Timing, cell: Cell, sounds: bool, window: int = DEFAULT_WINDOW) -> Layout:
    if cell.availability is None:
        return _one_channel(timing, _sounding_time(timing, cell) if sounds else 0)
    first, end = timing.pilot_samples + timing.turnaround_samples, timing.slot_samples - timing.turnaround_samples
    step, needed = cell.sense_fraction * (end - first), _step_time(timing, cell, window)
    edges = [first + math.floor(index * step + 1e-6) for index in range(len(cell.availability) + 1)]
    if step + 1e-6 < needed or end - edges[-1] < 2:
        raise InputError(
            f"Sensing and sounding one channel takes {needed} samples, and sense_fraction allows {max(step, 0):.0f}. "
            "Raise sense_fraction or slot_samples."
        )
    windows = [edge + timing.settle_samples for edge in edges[:-1]]
    stages = [Stage(at, at + window + reaction(timing), burst) for at, burst in zip(windows, edges[1:], strict=True)]
    return Layout(stages, end, end - first)


def default_slot_samples(timing: Timing, cell: Cell, sounds: bool) -> int:
    """Long enough for the overheads of `timing`, whatever its own slot, and for negligible measurement errors."""
    if cell.availability is not None:
        whole = math.ceil(_step_time(timing, cell, DEFAULT_WINDOW) / cell.sense_fraction)
        return timing.pilot_samples + 2 * timing.turnaround_samples + max(whole, _SOUNDED_BURST_SAMPLES)
    rest = _sounding_time(timing, cell) + _SOUNDED_BURST_SAMPLES if sounds else _BURST_SAMPLES
    return timing.pilot_samples + reaction(timing) + timing.turnaround_samples + rest


def _sounding_time(timing: Timing, cell: Cell) -> int:
    return SOUNDING_SAMPLES * len(cell.users) + timing.turnaround_samples


def _step_time(timing: Timing, cell: Cell, window: int) -> int:
    return timing.settle_samples + window + reaction(timing) + _sounding_time(timing, cell)


def _one_channel(timing: Timing, sounding_time: int) -> Layout:
    first, end = timing.pilot_samples + reaction(timing), timing.slot_samples - timing.turnaround_samples
    length = end - first - sounding_time
    if length < 2:
        raise InputError(
            f"Pilots, settling and turnarounds take {timing.slot_samples - length} samples, which leaves no burst in a "
            f"slot of {timing.slot_samples}. Raise slot_samples."
        )
    return Layout([Stage(first, first, first + sounding_time)], end, length)
