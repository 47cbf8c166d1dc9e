"""Occupancy from a power sweep, in which each sweep stands for a slot."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ...core.arrays import Floats
from ..detector import threshold
from ..floor.clusters import lowest_cluster
from ..probabilities import weakest_snr
from .band_floor import opening
from .occupancy import Channel, SlotCounter
from .spectrogram import Powers

_PFA = 1e-3
_LEAST_MARGIN = 10**0.1  # a sweeping receiver's level is not repeatable to better than 1 dB
_RIPPLE = 2.0  # from hop to hop, and across one
_HIGHEST_FLOOR = 4.0  # above the quietest tenth of the band
_MOST_STUDIED = 4096  # sweeps


class SweepOccupancy(NamedTuple):
    channels: list[Channel]
    unseen: list[int]  # the channels with no reading, which count as busy


def measure_sweeps(
    power: Powers, peak: Powers, bins: int, channels: int, threshold_db: float | None, noise_db: float | None
) -> SweepOccupancy:
    """Surveys `power[sweep, part]`, a mean over bins like `noise_db`. The channels share the parts equally.

    `peak` has each part's strongest bin, in which a narrow carrier shows. The whole band has so many `bins`.
    """
    studied = power[:: -(-len(power) // _MOST_STUDIED)].astype(float)
    degrees = _degrees(studied)
    steady = np.array([_quiet_level(part[part > 0], degrees) for part in studied.T])
    is_seen = np.isfinite(steady)
    if noise_db is None and is_seen.any():
        bridged = np.interp(np.arange(len(steady)), np.flatnonzero(is_seen), steady[is_seen])
        quietest = float(np.quantile(bridged, 0.1, method="lower"))
        shape = opening(bridged)
        shape[shape > _HIGHEST_FLOOR * quietest] = quietest
        margin = _RIPPLE * (1 + 4 / (degrees * len(studied)) ** 0.5)
        noise = np.where(bridged <= margin * shape, bridged, shape)
    else:
        noise = np.full(len(steady), 10 ** ((noise_db or 0) / 10))

    found, unseen = [], []
    of_bin = max(degrees * len(steady) / bins, 1.0)
    limit_of_bin = max(threshold(_PFA / 2 * channels / bins, 1, 1 / of_bin, 1 / of_bin**2), _RIPPLE**2)
    for channel, all_parts in enumerate(np.split(np.arange(len(steady)), channels)):
        if not len(parts := all_parts[is_seen[all_parts]]):
            unseen.append(channel)
            found.append(Channel(0.0, len(power), None, float("nan"), float("nan"), 0.0, 0.0))
            continue
        strongest = np.fmax.reduce(peak[:, all_parts] / noise[all_parts], axis=1)
        was_swept = ~np.isnan(strongest)
        ratios, strongest = power[:, parts][was_swept] / noise[parts], strongest[was_swept]
        ratios[np.isnan(ratios).all(axis=1)] = 1.0  # none of its bins could be read, which `strongest` shows
        energies = np.nanmean(ratios, axis=1, dtype=float)
        # The parts of a channel are not independent, so their mean has its own scatter.
        whole = min(_degrees(energies[:_MOST_STUDIED, None], degrees), degrees * len(parts))
        limit = max(threshold(_PFA / 2, 1, 1 / whole, 1 / whole**2), _LEAST_MARGIN)
        limit_of_part = max(threshold(_PFA / 2 / len(parts), 1, 1 / degrees, 1 / degrees**2), _RIPPLE)
        doubt = 1 + 2 / (degrees * len(studied)) ** 0.5  # the floor is itself an estimate
        limit, limit_of_part = limit * doubt, limit_of_part * doubt
        if threshold_db is not None:
            limit = limit_of_part = 10 ** (threshold_db / 10)
        counter = SlotCounter(1)
        has_carrier = strongest > max(limit_of_bin * doubt, limit_of_part)
        is_busy = (energies > limit) | (np.nanmax(ratios, axis=1) > limit_of_part) | has_carrier
        # A steady carrier may have been taken into its part's floor.
        counter.add(
            np.maximum(energies, np.where(has_carrier, 1 + strongest * channels / bins, 0)).clip(0, 1e30), is_busy
        )
        excess = (steady / noise - 1)[parts].clip(0)
        weakest = weakest_snr(limit, 1, 1 / whole)
        found.append(Channel(*counter.figures(), noise[parts].mean(), weakest, excess.mean(), (excess > 0).mean()))
    return SweepOccupancy(found, unseen)


def _quiet_level(powers: Floats, degrees: float) -> float:
    if not len(powers):
        return np.nan
    if len(powers) < 20:  # too few for a cluster, so take all that chance could put this far above the lowest
        return float(np.mean(powers[powers <= powers.min() * (1 + 6 / degrees**0.5 + 30 / degrees**2)]))
    return lowest_cluster(powers, degrees, share=0.02 if degrees > 30 else 0.2)[0]


def _degrees(power: Floats, least: float = 1.0) -> float:
    """Estimates a reading's gamma shape, from how much it changes between sweeps in the quieter half of the band."""
    with np.errstate(all="ignore"):
        changes = np.abs(np.diff(np.log(power), axis=0))
        levels = np.where(np.isfinite(power), power, np.inf).min(axis=0)
    changes = changes[:, levels <= np.median(levels)]
    changes = changes[np.isfinite(changes)]
    if not len(changes):
        return least
    # The change's variance is twice the trigamma of the shape. Its lower third leaves out a signal's edges.
    variance = (np.quantile(changes, 1 / 3) / special.ndtri(2 / 3)) ** 2 / 2 * (1 + 3 / len(changes) ** 0.5)
    if variance <= special.polygamma(1, 1e4) or variance >= special.polygamma(1, least):
        return 1e4 if variance <= special.polygamma(1, 1e4) else least
    return float(optimize.brentq(lambda shape: special.polygamma(1, shape) - variance, least, 1e4))
