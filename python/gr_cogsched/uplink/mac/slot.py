"""Where things lie in an uplink slot, in samples from its start.

The primary's pilot comes first, and time for the reports. Then, for each channel that is tried: a sensing window if the
cell hops, a mini-slot per user for its pilot if gains are needed, and time for the grant. The burst takes the rest,
but for the time that its ack needs.

With wideband tuning one window covers every channel, while the reports travel. Only the first free channel is tried.
"""

import math
from typing import NamedTuple

from ...core.timing import Timing, is_wideband, reaction
from ...errors import InputError
from ...modem import LONGEST_BURST
from ...modem.planning import SHORTEST_PLANNED
from ...sensing.stream.settling import earliest_window
from ..cell import Cell, sensing_of

DEFAULT_WINDOW = 32
_PILOT_SAMPLES = 32
_PROBE_SAMPLES = 256  # of the modem: at its slowest MCS, the error of a gain is then within the planning margin
_BURST_SAMPLES = 1024  # the SNR of a burst this long is measured to well under 1%
_SOUNDED_BURST_SAMPLES = {"shannon": 4096, "modem": 16_384}  # beside which a pilot costs the primary about 1%


class Stage(NamedTuple):
    """Where the window, the users' pilots and the burst start, when one channel is tried."""

    window: int
    soundings: int
    burst: int


class SlotLayout(NamedTuple):
    reports_due: int  # after which the station goes on without those that are missing
    stages: list[Stage]  # one for each channel that can be tried
    end: int  # of the burst
    whole: int  # the length of a burst that counts as a whole slot


def plain_layout(timing: Timing) -> SlotLayout:
    """Returns the layout for one channel and no soundings."""
    return _one_channel(timing, 0)


def slot_layout(timing: Timing, cell: Cell, sounds: bool, window: int = DEFAULT_WINDOW) -> SlotLayout:
    if cell.availability is None:
        layout = _one_channel(timing, _sounding_time(timing, cell) if sounds else 0)
    elif is_wideband(timing):
        layout = _one_channel(timing, _sounding_time(timing, cell), window)
    else:
        layout = _several_channels(timing, cell, window)
    if cell.link == "modem":
        lengths = [length - 2 * timing.guard_samples for length in burst_lengths(layout)]
        if lengths[-1] < SHORTEST_PLANNED:
            raise InputError(
                f"A slot leaves a burst {max(lengths[-1], 0)} samples, and the modem needs {SHORTEST_PLANNED}. Raise "
                "slot_samples."
            )
        if lengths[0] > LONGEST_BURST:
            raise InputError(
                f"A burst would have {lengths[0]:,} samples, and the modem's have at most {LONGEST_BURST:,}. Lower "
                f"slot_samples{', and raise sense_fraction' if len(lengths) > 1 else ''}."
            )
    return layout


def burst_lengths(layout: SlotLayout) -> list[int]:
    return [layout.end - stage.burst for stage in layout.stages]


def mini_slot(timing: Timing, cell: Cell) -> tuple[int, int]:
    """Returns the samples that each user has for its pilot, and how many of them are not silent guards."""
    return (
        (_PROBE_SAMPLES + 2 * timing.guard_samples, _PROBE_SAMPLES) if cell.link == "modem" else (_PILOT_SAMPLES,) * 2
    )


def _several_channels(timing: Timing, cell: Cell, window: int) -> SlotLayout:
    assert cell.availability is not None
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
    return SlotLayout(timing.pilot_samples + timing.turnaround_samples // 2, stages, end, end - first)


def default_slot_samples(timing: Timing, cell: Cell, sounds: bool) -> int:
    """Returns a slot that holds the overheads of `timing`, and bursts long enough to be measured well."""
    window = sensing_of(cell).detector.samples
    if cell.availability is not None and not is_wideband(timing):
        whole = math.ceil(_step_time(timing, cell, window) / cell.sense_fraction)
        return timing.pilot_samples + 2 * timing.turnaround_samples + max(whole, _SOUNDED_BURST_SAMPLES[cell.link])
    rest = _sounding_time(timing, cell) + _SOUNDED_BURST_SAMPLES[cell.link] if sounds else _BURST_SAMPLES
    listening = _listening_time(timing, 0 if cell.availability is None else window)
    return listening + reaction(timing) + timing.turnaround_samples + rest


def _listening_time(timing: Timing, window: int) -> int:
    """Returns the samples for the primary's pilot, and for a window that covers all channels if there is one."""
    return max(timing.pilot_samples, earliest_window(timing)) + window if window else timing.pilot_samples


def _sounding_time(timing: Timing, cell: Cell) -> int:
    return mini_slot(timing, cell)[0] * len(cell.users) + timing.turnaround_samples


def _step_time(timing: Timing, cell: Cell, window: int) -> int:
    return timing.settle_samples + window + reaction(timing) + _sounding_time(timing, cell)


def _one_channel(timing: Timing, sounding_time: int, window: int = 0) -> SlotLayout:
    heard = _listening_time(timing, window)
    first, end = heard + reaction(timing), timing.slot_samples - timing.turnaround_samples
    length = end - first - sounding_time
    if length < 2:
        raise InputError(
            f"Pilots, settling and turnarounds take {timing.slot_samples - length} samples, which leaves no burst in a "
            f"slot of {timing.slot_samples}. Raise slot_samples."
        )
    stage = Stage(heard - window, first, first + sounding_time)
    return SlotLayout(heard + timing.turnaround_samples // 2, [stage], end, length)
