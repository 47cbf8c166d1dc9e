"""Follows a wideband recording's gain and DC offset. A gain moves all of the band, and a primary only its own part."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from ...core.arrays import Floats, Phasors
from ..floor.likeness import is_gain
from ..floor.noise import DB_PER_SHARE
from ..offline.floor_track import Cells, FloorTrack, cell_levels
from ..offline.floor_tracker import track_floor
from ..offline.recorded_floor import Source
from ..windows import median_of
from .band_floor import opening
from .spectrogram import KAISER_BETA

_READ = 2048  # samples of each cell, and the shortest cell
_MOST_CELLS = 1 << 13
_FRAME, _BANDS = 64, 16
_BATCH = 64  # cells
_QUIETEST_SHARE, _QUIET_SHARE = 0.05, 0.2  # of the time in which a band is at its floor: in all, and in any stretch
_LEAST_CHANGE_DB = 0.3
_DC_CELLS = 1024  # at least, over which the DC offset is a median


class BandGain(NamedTuple):
    track: FloorTrack
    dc: Phasors  # in each cell
    cell: int

    def dc_at(self, samples: Floats) -> Phasors:
        return self.dc[np.minimum(samples // self.cell, len(self.dc) - 1).astype(np.int64)]


def follow_gain(source: Source, step: float, is_fixed: bool) -> BandGain:
    """Finds the gain and the DC offset over time, or only the offset if the floor `is_fixed`.

    `step` is the gap between two of the converter's levels.
    """
    cell = min(max(_READ, -(-source.length // _MOST_CELLS)), source.length)
    starts, read = np.arange(source.length // cell) * cell, min(cell, _READ)
    taper = signal.windows.kaiser(_FRAME, KAISER_BETA).astype(np.float32)
    weights = np.hanning(read + 2)[1:-1] / np.hanning(read + 2).sum()  # so that signals do not leak into the mean
    means, bands = [], []
    for batch in np.array_split(starts, -(-len(starts) // _BATCH)):
        samples = np.stack([source.read(int(start), read) for start in batch])
        with np.errstate(all="ignore"):
            means.append(samples @ weights)
            varying = samples - means[-1][:, None].astype(np.complex64)
            frames = sliding_window_view(varying, _FRAME, axis=1)[:, :: _FRAME // 2]
            bins = (np.abs(fft.fft(frames * taper)) ** 2).mean(axis=1) / (taper**2).sum()
        bands.append(fft.fftshift(bins, axes=1).reshape(len(batch), _BANDS, -1).mean(axis=2))
    powers = np.concatenate(bands).astype(float)
    track = FloorTrack() if is_fixed else _track(powers, cell, step)
    steps = [sample // cell for sample, _ in track.steps]
    return BandGain(track, _dc(np.nan_to_num(np.concatenate(means), posinf=0, neginf=0), steps), cell)


def _track(bands: Floats, cell: int, step: float) -> FloorTrack:
    is_usable = (np.isfinite(bands) & (bands > 0)).all(axis=1)
    if not is_usable.any():
        return FloorTrack()
    quiet = np.quantile(bands[is_usable], _QUIETEST_SHARE, axis=0)
    if np.median(quiet) < step**2 / 3:  # noise under one step of the converter shows no gain
        return FloorTrack()
    # Against the noise's shape, or a primary that seldom pauses would look like a dip when it does.
    levels = cell_levels(np.where(is_usable[:, None], bands / opening(quiet), np.nan), 1.7)
    has_burst = (bands / quiet).max(axis=1) > 3 * 10 ** (levels / 10)

    cells = Cells(levels, has_burst, cell, least_scatter=DB_PER_SHARE / _READ**0.5)
    return track_floor(cells, _NoiseTests(cells, bands), _LEAST_CHANGE_DB)


class _NoiseTests(NamedTuple):
    cells: Cells
    bands: Floats

    def is_like_noise(self, cells: range, reference: range) -> bool:
        found, known = (np.nanquantile(self.bands[part], _QUIET_SHARE, axis=0) for part in (cells, reference))
        return is_gain(found, known, 0.6 * (1 / len(cells) + 1 / len(reference)) ** 0.5 + 0.1)

    def has_unlike_bursts(self, cells: range, level: float, reference: range) -> bool:
        return bool(self.cells.has_burst[cells].any())  # these fill only part of the band

    def share_at(self, cells: range, level: float) -> float:
        return float(np.mean(self.cells.levels[cells] < level + 1))


def _dc(means: Phasors, steps: list[int]) -> Phasors:
    """Returns each cell's DC offset: a median over a long stretch, so that a keyed carrier at 0 Hz is not removed."""
    parts = []
    for stretch in np.split(means, steps if len(steps) < len(means) / 16 else []):
        for part in np.array_split(stretch, max(len(stretch) // _DC_CELLS, 1)):
            parts += [np.full(len(part), median_of(part))] if len(part) else []
    return np.concatenate(parts)
