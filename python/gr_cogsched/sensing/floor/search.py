"""Estimates the noise from windows of which any share may hold signal.

The floor is the lowest cluster of window energies. The cluster's width comes from the samples inside its windows
(their colour and kurtosis), not from the energies, so that a weak signal just above it cannot widen it. Where the
pauses in the traffic are shorter than a window, the same search is made among short frames.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from ...core.arrays import Flags, Samples
from ..bursts import runs_of
from ..detector import energy_threshold, threshold
from ..windows import Windows, median_of
from .clusters import FEWEST_WINDOWS, SMALLEST_SHARE, excess_scatter, low_rank, lower_variance, settle
from .dc_offsets import Offsets
from .levels import recovering
from .noise import DB_PER_SHARE, LEAST_POWER, Noise
from .texture import Texture, texture_of

_FAR_TAIL = 1e-5
_ROUNDS = 12
_LEAST_KURTOSIS, _LINE_KURTOSIS = 1.5, 1.95
_MANY_WINDOWS = 200
_FEW_DEGREES = 12  # independent samples in a window; with fewer, the quietest windows are not typical of the noise
_FRAMES = 256, 64, 16, 8  # samples, in which pauses are looked for
_FRAME_SHARE = 0.002  # of the frames: the least that the pauses must fill
_FEWEST_PAUSES = 2
_FRAMED = 8  # times the samples that are studied


def fit_noise(
    windows: Windows, remove_dc: bool = True, studied: int = 1 << 15, provisional: int = 0, is_stream: bool = True
) -> Noise | None:
    """Estimates the noise, or returns None if no window is noise. Its texture comes from `studied` samples.

    The last `provisional` windows only help to classify those before them. Unless `is_stream` is set, the windows are
    from different times and channels, and their order means nothing.
    """
    windows = windows.only(np.isfinite(windows.variances))
    if len(windows.means) - provisional < FEWEST_WINDOWS:
        return None
    search = _Search(remove_dc, studied, converter_step(windows.heads), is_stream)
    is_usable = np.arange(len(windows.means)) < len(windows.means) - provisional
    is_live = windows.variances > 0
    if 0 < is_live.sum() < len(is_live):
        is_whole = ~ndimage.binary_dilation(~is_live) if is_stream else is_live  # silence reaches into its neighbours
        noise = search.beside_silence(windows.only(is_whole & is_usable), windows.only(~is_live))
        if noise is not None:
            return noise
    return search.at_every_scale(windows, is_usable)


def converter_step(heads: Samples) -> float:
    """Returns the smallest gap between sample values, which is tiny unless they are still on the converter's grid."""
    some = heads[_thinned(np.arange(len(heads)), 128), :64]
    some = some[np.isfinite(some)]
    gaps = np.concatenate([np.diff(np.unique(part).astype(float)) for part in (some.real, some.imag)])
    return float(gaps.min()) if len(gaps) else 0.0


class _Cluster(NamedTuple):
    noise: Noise
    kurtosis: float
    quiet: Flags  # the windows in it
    plausible: Flags  # the windows that are not clearly above it


class _Search(NamedTuple):
    remove_dc: bool
    studied: int
    step: float
    is_stream: bool

    def beside_silence(self, live: Windows, dead: Windows) -> Noise | None:
        """Returns the noise in the `live` windows, if the `dead` ones, which hold one value, are not the floor.

        They are then padding, a start-up or a closed squelch.
        """
        noise = self.at_every_scale(live, np.ones(len(live.means), np.bool_))
        if noise is None or len(dead.means) < len(live.means) / 3:
            return noise
        # Among that much silence, all the rest could be signal. It is not if it is wide, and bursts rise out of it.
        is_zero = np.abs(dead.means).max() <= self.step
        has_bursts = (live.variances > 4 * energy_threshold(noise, _FAR_TAIL, live.length)).mean() > SMALLEST_SHARE
        is_wide = not noise.is_narrow and noise.power > self.step**2 and not noise.pause_frame
        return replace(noise, is_squelched=True) if is_zero and has_bursts and is_wide else None

    def at_every_scale(self, windows: Windows, is_usable: Flags) -> Noise | None:
        """Finds the noise in whole windows, without automatic gain's dips, and then looks for it in shorter pauses."""
        if len(windows.means) < FEWEST_WINDOWS:
            return None
        is_dip = np.zeros(len(is_usable), np.bool_)
        if self.is_stream and windows.length >= 16:
            is_dip = recovering(windows.variances, _scatter_db(windows))
            is_dip &= windows.variances > 2 * self.step**2  # the converter's steps make dips of their own
        cluster = self.lowest(kept := windows.only(is_usable & ~is_dip), windows.length, SMALLEST_SHARE)
        above = np.inf if cluster is None else cluster.noise.power
        dips = runs_of(is_dip & (windows.variances < 0.8 * above))
        dips = dips[dips[:, 1] - dips[:, 0] > 2]
        recovers = len(dips) > 2 and (dips[:, 1] - dips[:, 0]).sum() > 2 * SMALLEST_SHARE * len(is_dip)
        tops = windows.variances[dips[:, 1] - 2]
        if len(dips) and (cluster is None or (recovers and above > 2.5 * np.quantile(tops, 0.75))):
            # The floor never has time to recover, so the tops of the dips are the nearest thing to it.
            is_dip &= windows.variances < np.quantile(tops, 0.25)
            cluster = self.lowest(kept := windows.only(is_usable & ~is_dip), windows.length, SMALLEST_SHARE)
        if cluster is None:
            return None
        is_noise = cluster.kurtosis >= _LEAST_KURTOSIS or cluster.noise.power <= self.step**2
        in_pauses = self.in_pauses(kept.only(cluster.plausible), cluster.noise, is_noise)
        return in_pauses or (replace(cluster.noise, recovers=recovers) if is_noise else None)

    def in_pauses(self, windows: Windows, whole: Noise, could_be_noise: bool) -> Noise | None:
        """Looks in short frames for noise well below `whole`, which is the lowest cluster of whole windows."""
        power = whole.power
        heads = windows.heads[: _FRAMED * self.studied // windows.heads.shape[1]]
        lowest = None
        for length in (length for length in _FRAMES if 2 * length <= heads.shape[1] and power > 2 * self.step**2):
            frames = Windows.of(heads[:, : heads.shape[1] // length * length].reshape(-1, length))
            frames = frames.only(frames.variances > 0) if could_be_noise else frames
            above = power if lowest is None else lowest.power
            if len(frames.means) < FEWEST_WINDOWS:
                continue
            level = max(low_rank(frames.variances, _FRAME_SHARE), self.step**2 / 2)
            if level > above / 2:
                continue
            if could_be_noise and not _has_excess(frames, level, whole):
                continue
            cluster = self.lowest(frames, windows.length, _FRAME_SHARE)
            if cluster is None or cluster.noise.floor > above / (2 if lowest is None else 3):
                continue
            pauses = np.count_nonzero(np.diff(np.flatnonzero(cluster.plausible), prepend=-9) > 2)
            is_noise = cluster.kurtosis >= _LEAST_KURTOSIS or cluster.noise.power <= self.step**2
            if is_noise and (pauses >= _FEWEST_PAUSES or not could_be_noise):
                lowest = replace(cluster.noise, pause_frame=length)
        return lowest

    def lowest(self, windows: Windows, window: int, share: float) -> _Cluster | None:
        """Finds the lowest cluster. Its Noise is for judging `window` samples, which may be more than these have."""
        length = windows.length
        if len(windows.means) < FEWEST_WINDOWS:
            return None
        power, texture = low_rank(windows.variances, share) * length / (length - 1), Texture()
        spread = skew = 1.0
        quiet = None
        for _ in range(_ROUNDS):  # the level picks the windows to study, and their texture sets the level
            before, limit = (power, spread), max(power * threshold(_FAR_TAIL, length, spread, skew), self.step**2 / 2)
            dc = Offsets.of(windows, windows.variances <= limit, max(power, self.step**2 / 6), self.remove_dc, window)
            energies = windows.variances + dc.weight * np.abs(windows.means - dc.values) ** 2
            if quiet is None:
                power = low_rank(energies, share)
                quiet, limit = energies <= power, power * threshold(_FAR_TAIL, length)
            plausible = energies <= limit
            degrees = length / spread if texture.kurtosis < _LINE_KURTOSIS else length * spread**3 / skew**2
            is_narrow = degrees < _FEW_DEGREES and texture.colour > 1.5
            rows = _typical(plausible if is_narrow else quiet, plausible)
            mean_energy = float(energies[rows].mean()) if len(rows) else 0.0
            rows = _thinned(rows, self.studied // windows.heads.shape[1])
            if not (power > 0 and len(rows)):
                break
            centres = windows.means[rows] - dc.weight**0.5 * (windows.means - dc.values)[rows]
            samples = windows.heads[rows] - centres[:, None].astype(np.complex64)
            texture = texture_of(samples, length)
            if is_narrow:
                margin = 1.0 if dc.weight == 1 else 1.25  # the weight makes a window's ends count for more
                spread, skew, power, quiet = texture.spread * margin, texture.skew * margin**2, mean_energy, plausible
            else:
                wander = excess_scatter(energies[energies < power] / power, length, texture.spread)
                spread, skew = texture.spread * wander, texture.skew * wander**2
                power, quiet = settle(energies, power, length / spread)
            if np.allclose(before, (power, spread), rtol=0.01, atol=0):
                break
        if quiet is None or not quiet.any():
            return None
        if texture.kurtosis < _LINE_KURTOSIS and power > self.step**2 and quiet.sum() > _MANY_WINDOWS:
            # A steady line colours the spectrum, but adds little to the scatter.
            measured = max(1.3 * lower_variance(energies[energies < power] / power) * length, 1.0)
            spread, skew = (measured, measured**2) if measured < spread else (spread, skew)
        error = (spread / length / quiet.sum()) ** 0.5
        doubt = 1 + 4 / quiet.sum() * window / length  # the level itself is an estimate
        if window > length and power > 0:
            spread, skew = texture_of(samples, window)[:2]
        first, last = (complex(value) for value in dc.values[quiet][[0, -1]])
        left_out = dc.left_out / power if power > 0 else 0.0
        noise = Noise(
            power, spread * doubt, skew * doubt**2, self.step, first, last, error, dc.weight, left_out, texture.colour
        )
        kurtosis = texture.kurtosis
        if dc.weight < 1 and noise.is_narrow:  # it may be a signal near 0 Hz, whose envelope the weight has spoilt
            unweighted = windows.heads[rows] - np.complex64(median_of(windows.means))
            kurtosis = min(kurtosis, texture_of(unweighted, length).kurtosis)
        return _Cluster(noise, kurtosis, quiet, plausible | quiet)


def _has_excess(frames: Windows, level: float, whole: Noise) -> bool:
    """Returns whether more frames are about as low as `level` than chance would give in noise like `whole`."""
    dc = median_of(frames.means[frames.variances <= 2 * level])
    low = level * (1 + 4 / frames.length**0.5)
    shape = max(frames.length / whole.colour / 2, 1.0)
    expected = special.gammainc(shape, shape * low / whole.power) * len(frames.means)
    return bool(np.count_nonzero(frames.variances + np.abs(frames.means - dc) ** 2 < low) > 2.5 * expected + 4)


def _scatter_db(windows: Windows) -> float:
    """Estimates the standard deviation of one window's level, from the steps between neighbours.

    It uses all the steps, or those between low windows if they are larger.
    """
    levels = 10 * np.log10(windows.variances + LEAST_POWER)
    steps, is_low = np.abs(np.diff(levels)), levels[1:] + levels[:-1] <= np.quantile(levels[1:] + levels[:-1], 0.3)
    return max(float(max(np.median(steps), np.median(steps[is_low]))) / 0.954, DB_PER_SHARE / windows.length**0.5)


def _typical(quiet: Flags, plausible: Flags) -> NDArray[np.intp]:
    """Picks the windows between two quiet ones for study. Windows picked for their own low energy look too white."""
    between = np.flatnonzero(quiet[:-2] & plausible[1:-1] & quiet[2:]) + 1
    return between if len(between) >= FEWEST_WINDOWS else np.flatnonzero(quiet)


def _thinned(rows: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    return rows[:: max(-(-len(rows) // max(most, 1)), 1)]
