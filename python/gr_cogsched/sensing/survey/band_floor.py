"""The noise across a band, told apart from signals that never pause.

Each channel's quietest moments give the steady spectrum. What is narrow in that, or lopsided, is a signal. What is
left is noise, which the receiver's filter may shape.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Flags, Floats
from ..floor.clusters import lowest_cluster
from ..floor.dc_offsets import WORST_WANDER
from ..floor.noise import Noise
from .spectrogram import MAIN_LOBE, Powers

WIDEST_SIGNAL = 0.35  # of the band: a steady bump that is narrower is a signal
_RIPPLE = 1.35  # how far noise may be above the smooth shape that is fitted under it
_SMOOTHED = 9  # bins
_TILT = 2.0  # between mirrored frequencies, and from the centre outwards: the most that a receiver has
_NARROWEST_PASSBAND, _WIDEST_SIGNAL_BLOCK = 0.5, 0.93  # of the band
_STEEP_EDGE = 0.012  # of the band
_STOPBAND, _NARROWEST_CHANNEL_FILTER = 3e3, 0.1  # a filter's least depth, 35 dB; and its least share of the band
_LEAKAGE = 1e-8  # of the band's mean level: what is weaker may be the spectrogram's own side lobes
_WANDER_REACH = 0.0015  # of the band, on each side of 0 Hz
_WANDER_MARGIN, _DEEPEST_LULL = 4.0, 30.0  # times its mean, and times its level in the quietest blocks
_FAINT_LINE = 0.25  # of a channel's noise: the flicker around an LO that the receiver has shifted a little
_QUIET_SHARE = 0.1
_FLICKER_REACH = 0.04  # of the band, on each side of 0 Hz: flicker noise may double the floor there
_FEWEST_BLOCKS = 16


class BandFloor(NamedTuple):
    """The floor in each bin. `background` is what a signal is measured against: the noise and any wandering DC."""

    noise: Floats
    background: Floats
    steady: Floats  # the noise and all that never pauses
    roll_off_db: float = 0.0  # of what was taken for the receiver's filter
    is_from_pauses: bool = False  # all of the band is busy but for moments shorter than a frame
    is_quantised: bool = False  # the noise is under one step of the converter
    blind_share: float = 0.0  # of the band, around 0 Hz


def find_band_floor(
    powers: Powers, channels: int, block: int, hop: int, in_time: Noise | None, given: float | None
) -> BandFloor | None:
    """Finds the floor in each bin. Returns None if the band holds nothing but a signal of constant envelope.

    `block` frames make a window. `in_time` is the noise of the whole band, as found with no regard to frequency.
    """
    bins = powers.shape[1]
    from_dc = np.abs(np.arange(bins) - (bins - 1) / 2)
    near_dc = from_dc < MAIN_LOBE + _WANDER_REACH * bins
    step = in_time.step if in_time else 0.0
    is_quantised = in_time is not None and in_time.power < step**2
    is_padding = ~powers.any(axis=1)
    is_usable = np.isfinite(powers).all(axis=1) & (is_quantised | ~is_padding)
    powers = powers[is_usable] if 0 < is_usable.sum() < len(powers) else powers
    steady, errors = _steady_spectrum(np.nan_to_num(powers, copy=False, posinf=0), channels, block, hop, near_dc)
    least = max(step**2 / 2 * is_quantised, _LEAKAGE * float(steady.mean()), 1e-30)
    bridged = np.maximum(np.interp(np.arange(bins), np.flatnonzero(~near_dc), steady[~near_dc]), least)
    smooth = np.convolve(np.pad(bridged, _SMOOTHED // 2, "edge"), np.full(_SMOOTHED, 1 / _SMOOTHED), "valid")

    if in_time is not None and (passband := _filters_passband(powers, smooth, block, max(step**2, 2 * least))):
        shape = _symmetric(opening(smooth, WIDEST_SIGNAL * passband))
        roll_off_db = float(10 * np.log10(shape.max() / shape.min()))
    else:
        shape, roll_off_db = _noise_shape(smooth, bridged, may_roll_off=in_time is not None)
    if in_time is None and given is None and shape.mean() > steady.mean() / 2:
        return None
    bound = given or (10 ** (in_time.dbfs / 10) if in_time else np.inf)
    is_bounded = shape.mean() > bound * (_RIPPLE if given else 4) and not is_quantised
    if is_bounded:
        shape, roll_off_db = np.full(bins, bound), 0.0
    ripple = np.where(from_dc < _FLICKER_REACH * bins, _TILT, _RIPPLE)
    noise = np.where(smooth <= shape * (ripple + 4 * errors), smooth, shape)
    if given is not None and given > _RIPPLE * noise.mean():
        noise = noise * given / noise.mean()

    floor = BandFloor(noise, noise, steady, roll_off_db, is_bounded and given is None, is_quantised)
    if (line := _wandering_dc(powers, noise, near_dc, block, channels)) is None:
        return floor
    background = noise.copy()
    background[near_dc] = np.maximum(line, noise[near_dc])
    return floor._replace(background=background, steady=np.where(near_dc, noise, steady), blind_share=near_dc.mean())


def opening(values: Floats, share: float = WIDEST_SIGNAL) -> Floats:
    """Removes every bump narrower than this share of the band, by a morphological opening. Those at its ends go too."""
    width = max(round(share * len(values)) | 1, 3)
    lowest = ndimage.minimum_filter1d(values, width, mode="constant", cval=0.0)
    opened = ndimage.maximum_filter1d(lowest, width, mode="constant", cval=0.0)
    return np.asarray(np.maximum(opened, values.min()))


def _steady_spectrum(powers: Powers, channels: int, block: int, hop: int, near_dc: Flags) -> tuple[Floats, Floats]:
    """Returns each bin's mean over its channel's quietest moments, and that mean's standard error when smoothed."""
    steady, errors = np.empty((2, channels, powers.shape[1] // channels))
    block = max(min(block, len(powers) // _FEWEST_BLOCKS), 1)
    for channel, part in enumerate(np.split(powers, channels, axis=1)):
        is_dc = near_dc.reshape(channels, -1)[channel]
        energies, best = part[:, ~is_dc].mean(axis=1, dtype=float), None
        for frames in sorted({max(block // 4**finer, min(block, 2)) for finer in range(4)}, reverse=True):
            means = energies[: len(energies) // frames * frames].reshape(-1, frames).mean(axis=1)
            degrees = (frames + 0.5) * hop * _evenness(part[: 8 * block], is_dc, best)
            level, quiet = lowest_cluster(means, degrees)
            # Short blocks are rough, so they must be clearly lower to show that the long ones hold a signal.
            if best is None or level < best[0] * min(1 - 3 / degrees**0.5, 0.8):
                rows = np.flatnonzero(np.repeat(quiet, frames))
                spectrum = part[rows].mean(axis=0, dtype=float)
                best = level, spectrum * (level / max(spectrum[~is_dc].mean(), 1e-300)), len(rows)
        assert best is not None
        steady[channel], errors[channel] = best[1], (best[2] / 4 * _SMOOTHED) ** -0.5
    return steady.ravel(), errors.ravel()


def _evenness(part: Powers, is_dc: Flags, best: tuple[float, Floats, int] | None) -> float:
    """Returns the share of a channel that its quiet spectrum fills, which sets how much its energy varies."""
    spectrum = (np.quantile(part, 0.25, axis=0) if best is None else best[1])[~is_dc].astype(float)
    return max(float(spectrum.sum() ** 2 / max((spectrum**2).sum(), 1e-300)) / len(is_dc), 0.05)


def _symmetric(shape: Floats) -> Floats:
    """Takes out what is clearly higher on one side of 0 Hz than on the other."""
    return np.where(shape > _TILT * shape[::-1], shape[::-1], shape)


def _filters_passband(powers: Powers, smooth: Floats, block: int, least_noise: float) -> float:
    """Returns the share of the band that a sharp filter has passed, or 0 if there is none.

    Its noise stands far above the stopband, around 0 Hz. So would a strong signal that never pauses, but nothing
    rises out of that, and a receiver's flat noise lies beside it.
    """
    plateau = opening(np.minimum(smooth, smooth[::-1]), _NARROWEST_CHANNEL_FILTER / 2)  # half on each side
    top, bottom = float(plateau.max()), float(np.quantile(plateau, 0.02))
    if top < _STOPBAND * bottom:
        return 0.0
    is_passed = plateau > (top * bottom) ** 0.5
    block = max(min(block, len(powers) // _FEWEST_BLOCKS), 1)
    blocks = powers[: len(powers) // block * block, is_passed].reshape(-1, block, is_passed.sum()).mean(axis=1)
    has_bursts = (np.nan_to_num(blocks) / smooth[is_passed]).mean(axis=1).max() > _TILT
    has_floor = np.mean(smooth[~is_passed] < _RIPPLE * bottom) > 0.5 and bottom > least_noise
    is_filter = has_bursts or (is_passed.mean() >= _NARROWEST_PASSBAND and not has_floor)
    return float(is_passed.mean()) * is_filter


def _noise_shape(smooth: Floats, steady: Floats, may_roll_off: bool) -> tuple[Floats, float]:
    """Returns a smooth floor under the spectrum, and by how many dB it rolls off."""
    shape, half = _symmetric(opening(smooth)), len(smooth) // 2
    for side in (shape[half:], shape[:half][::-1]):
        inner = np.minimum.accumulate(side)
        side[:] = np.where(side > _TILT * inner, inner, side)
    top, bottom = float(shape[half - 1 : half + 1].min()), float(shape.min())
    if top < _TILT * bottom:
        return shape, 0.0
    # The middle is higher. A receiver's filter is wide and has sloping edges, while OFDM's are sheer.
    knee, foot = top / 2, max(top / 16, min(2 * bottom, (top * bottom) ** 0.5))
    outward = np.minimum(steady[half:], steady[:half][::-1])
    passband, skirts = (np.flatnonzero(outward > level)[-1] + 1 for level in (knee, min(foot, knee)))
    is_sheer = skirts - passband <= max(3, _STEEP_EDGE * len(smooth)) and top > 4 * bottom
    is_wide = (shape > max((top * bottom) ** 0.5, top / 4)).mean() >= _NARROWEST_PASSBAND
    if may_roll_off and is_wide and not (is_sheer and skirts < _WIDEST_SIGNAL_BLOCK * half):
        return shape, float(10 * np.log10(top / bottom))
    return np.full(len(shape), float(np.median(shape[shape < _TILT * bottom]))), 0.0


def _wandering_dc(powers: Powers, noise: Floats, near_dc: Flags, block: int, channels: int) -> Floats | None:
    """Returns a level that a wandering DC offset seldom passes in the bins near 0 Hz, or None if there is none."""
    block = max(min(block, len(powers) // _FEWEST_BLOCKS), 1)
    lines = powers[: len(powers) // block * block, near_dc].reshape(-1, block, near_dc.sum()).mean(axis=1, dtype=float)
    totals = lines.sum(axis=1)
    # In the quietest blocks, as a signal near 0 Hz pauses and the offset does not.
    line = lines[totals <= np.quantile(totals, _QUIET_SHARE)].mean(axis=0)
    excess = (line - noise[near_dc]).clip(0)
    if not 0.1 * noise[near_dc].sum() < excess.sum() < WORST_WANDER * noise.sum():
        return None
    offsets = np.flatnonzero(near_dc) - (len(noise) - 1) / 2
    is_off_centre = abs(np.average(offsets, weights=excess**2)) > _WANDER_REACH * len(noise) + 0.2
    if is_off_centre and excess.sum() > _FAINT_LINE * noise.sum() / channels:
        return None
    return np.asarray(np.minimum(_WANDER_MARGIN * lines.mean(axis=0), noise[near_dc] + _DEEPEST_LULL * excess))
