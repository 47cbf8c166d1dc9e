"""Where the LO goes. It leaks, and IQ imbalance mirrors every signal around it, so neither may fall on a channel.

A radio whose DSP can shift a wide stream has it centred on the channels, with the LO outside. Any other has the LO in
the middle of its stream, which must then be about twice as wide.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.wideband import oversampling_for
from ..errors import InputError
from .profiles import PROFILES

_USABLE = 0.8  # of the analogue bandwidth
# From the LO to a channel's centre, in sample rates. A device's own channel filter is less steep than ours.
_CLEARANCE = {"digital": 0.75, "wideband": 0.5}
_STOP_BAND = 0.6  # of a stream's rate: from this far off its centre, a radio's decimating filters remove the LO
_MOST_PAIRED = 256  # channels; beside more, the LO is not tried between them
_ROUNDING = 1 - 1e-9


class FrontEnd(NamedTuple):
    """These fields of a Timing."""

    centre_frequency: float | None = None
    lo_offset: float = 0.0
    oversampling: int = 1


def plan_front_end(
    frequencies: Sequence[float], sample_rate: float, tuning: str, profile: str | None, oversampling: int = 1
) -> FrontEnd:
    """Places the LO, and for wideband tuning the stream, whose rate is at least `oversampling` times `sample_rate`."""
    if tuning == "lo":
        return FrontEnd(lo_offset=_lo_offset(np.array(frequencies), sample_rate))
    most = math.inf if profile is None else _USABLE * PROFILES[profile].bandwidth / 2
    ordered = np.sort(frequencies)
    if tuning == "wideband":
        centre, half_span = float(ordered[0] + ordered[-1]) / 2, float(ordered[-1] - ordered[0] + sample_rate) / 2
        least = oversampling_for(half_span, sample_rate)
        # The images of the channels, and of two more beyond them, then fall outside the span.
        lo_offset, factor = max(half_span + sample_rate, _STOP_BAND * least * sample_rate), max(least, oversampling)
        can_shift = profile is None or factor * sample_rate <= PROFILES[profile].most_shifted_rate
        if can_shift and lo_offset + half_span <= most:
            return FrontEnd(centre, lo_offset, factor)
    for avoids_images in True, False:
        lo = _parked_lo(ordered, sample_rate, _CLEARANCE[tuning] * sample_rate, avoids_images)
        if (reach := max(lo - ordered[0], ordered[-1] - lo) + sample_rate / 2) <= most:
            factor = max(oversampling_for(reach, sample_rate), oversampling) if tuning == "wideband" else 1
            return FrontEnd(lo, oversampling=factor)
    can_move_lo = profile is not None and "lo" in PROFILES[profile].tunings
    fix = "set tuning: lo" if can_move_lo else "leave a gap of 1.5 sample rates in the middle"
    raise InputError(
        f"frequencies reach {reach / 1e6:g} MHz from the parked LO, and a {profile} covers {most / 1e6:g} MHz. "
        f"Move them closer, or {fix}."
    )


def mirrors_a_channel(frequencies: Sequence[float], sample_rate: float, lo: float) -> bool:
    return not _are_clear(2 * lo - np.array(frequencies), np.sort(frequencies), sample_rate).all()


def _are_clear(places: Floats, ordered: Floats, distance: float) -> Floats:
    """Whether each of `places` is at least `distance` from all of `ordered`."""
    above = np.searchsorted(ordered, places)
    neighbours = ordered[np.clip([above - 1, above], 0, len(ordered) - 1)]
    return np.abs(neighbours - places).min(axis=0) >= distance * _ROUNDING


def _parked_lo(ordered: Floats, sample_rate: float, clearance: float, avoids_images: bool) -> float:
    """As near the middle as it can be. Midway between two channels, it would mirror each onto the other."""
    places = [ordered[:1] - clearance]
    if len(ordered) <= _MOST_PAIRED:
        middles = np.unique(ordered[:, None] + ordered) / 2
        places += [
            ordered - clearance,
            ordered + clearance,
            middles,
            middles - sample_rate / 2,
            middles + sample_rate / 2,
        ]
    candidates = np.concatenate(places)
    candidates = candidates[_are_clear(candidates, ordered, clearance)]
    if avoids_images and len(ordered) <= _MOST_PAIRED:
        candidates = candidates[_are_clear(candidates, middles, sample_rate / 2)]
    return float(candidates[np.abs(candidates - (ordered[0] + ordered[-1]) / 2).argmin()])


def _lo_offset(frequencies: Floats, sample_rate: float) -> float:
    """For an LO that moves with the channel: the least offset that keeps it and the image off the other channels."""
    ordered = np.sort(frequencies)
    for offset in np.arange(1, 16, 0.25) * sample_rate:
        leaks, images = frequencies + offset, frequencies + 2 * offset
        if _are_clear(leaks, ordered, sample_rate / 2).all() and _are_clear(images, ordered, sample_rate).all():
            return float(offset)
    return sample_rate
