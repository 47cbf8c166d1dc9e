"""Tracks a receiver's DC offset from window to window, so that the energy detector does not take it for a signal.

The offset is a running mean over free windows only. A carrier that appears at 0 Hz therefore stays busy. The functions
here work on the detector's state record, which has DC_FIELDS.
"""

import math
from typing import Any

from ..core.compilation import inlined, kernel

# A strong burst drags a receiver's own DC correction along, and leaves a shift behind that then decays.
_SETTLING_SHARE = 0.03  # the most power that this shift may have, as a share of the burst's
_SETTLING_SAMPLES = 8192  # the shift must fall by a factor of e in this time, which a carrier does not

DC_FIELDS = [
    ("dc", "c16"),  # the offset
    ("dc_gain", "f8"),  # of the running mean; 0 if the offset is not removed
    ("dc_weight", "f8"),  # as in Noise
    ("dc_run", "i8"),  # windows since the last free one that were over the threshold only through their mean
    ("dc_patience", "i8"),  # after this many of them, their mean is taken for a new offset
    ("dc_adoptions", "i8"),  # how often that has happened
    ("dc_is_stale", "?"),  # the gain or the tuning has changed, so the first such window gives the new offset
    ("usual_dc", "c16"),  # a recording's usual offset, to which it may return at any time; NaN on a live stream
    ("settling", "f8"),  # the power of the shift that the last burst may have left behind
    ("settling_decay", "f8"),  # the factor by which that falls in each window
    ("burst_peak", "f8"),  # the largest variance since the last free window
    ("is_stream", "?"),  # each window follows on from the one before
]


def dc_tracking_gain(window: int) -> float:
    """Returns the gain of the running mean, which spans 8 windows or 512 samples, whichever is longer."""
    return min(1 / 8, window / 512)


def start_dc_tracking(state: Any, window: int, remove_dc: bool) -> None:
    state["dc_gain"] = dc_tracking_gain(window) if remove_dc else 0.0
    state["dc_patience"] = 1 << 62
    state["usual_dc"], state["settling_decay"] = math.nan, math.exp(-window / _SETTLING_SAMPLES)


@inlined
def is_dc_shift(state: Any, mean: complex, variance: float, energy: float, floor: float, limit: float) -> bool:
    """Returns whether a window's energy is over `limit` only because the DC offset has moved. Call it for each."""
    state.settling *= state.settling_decay
    if variance <= limit < energy and state.dc_gain > 0 and floor > 0:
        return _explain_mean(state, mean, limit, limit - variance)
    return False


@kernel
def _explain_mean(state: Any, mean: complex, limit: float, room: float) -> bool:
    """Returns whether the mean is a DC offset, and moves the offset if it has jumped.

    `room` is the energy that the mean could have added without making the window busy.
    """
    shift = abs(mean - state.dc) ** 2
    if state.is_stream and state.dc_run == 0 and max(shift, limit) < _SETTLING_SHARE * state.burst_peak:
        state.settling = 2 * shift
    state.dc_run += 1
    if state.dc_weight * abs(mean - state.usual_dc) ** 2 <= room:
        state.dc = state.usual_dc
    elif state.dc_is_stale or state.dc_run >= state.dc_patience:
        state.dc_adoptions += not state.dc_is_stale
        state.dc = mean
    else:
        return bool(shift**0.5 <= state.settling**0.5 + (room / state.dc_weight) ** 0.5)
    return True


@inlined
def note_busy_window(state: Any, variance: float, limit: float) -> None:
    if variance > limit and state.dc_run == 0:
        state.burst_peak = max(state.burst_peak, variance)


@inlined
def end_burst(state: Any) -> None:
    state.dc_run = 0
    state.burst_peak = 0.0


@inlined
def track_dc(state: Any, mean: complex, dc_has_shifted: bool) -> None:
    """Moves the offset toward a free window's mean, unless `is_dc_shift` has accounted for that mean."""
    state.dc_is_stale = False
    if not dc_has_shifted:
        state.dc += state.dc_gain * (mean - state.dc)
