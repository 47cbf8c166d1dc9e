"""The noise floor of a whole recording, found before any window of it is judged."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy import fft, ndimage

from ..core.arrays import Floats, Phasors, Samples
from .clicks import blank_clicks
from .floor_track import Cells, FloorTrack, cell_levels, is_gain, track_floor
from .moments import median_of, moments, rows_of
from .noise import DB_PER_SHARE, Noise, Windows, converter_step, fit_noise, lowest_cluster

_RUNS, _RUN_WINDOWS = 64, 256
_MOST_STUDIED = 1 << 22  # samples
_FEWEST_WINDOWS = 8
_FRAME, _FRAMES_IN_CELL, _MOST_CELLS = 64, 8, 1 << 16
_PIECE = 1 << 18  # samples
_BANDS, _MOST_COMPARED = 16, 1 << 15  # for comparing spectra; samples


class Source(Protocol):
    @property
    def length(self) -> int: ...

    def read(self, start: int, count: int) -> Samples: ...


class RecordedFloor(NamedTuple):
    """`noise` is at the track's usual level, and is None if the recording has none."""

    noise: Noise | None
    track: FloorTrack
    quiet: Samples  # a row for each of some windows that hold only noise, at the usual level and without DC
    dc: complex  # the usual offset


def sampled(source: Source, length: int, most: int = _MOST_STUDIED) -> tuple[Floats, Samples]:
    """Runs of windows from all over the recording: the sample at which each starts, and a row for each."""
    total = source.length // length
    wanted = min(_RUNS * _RUN_WINDOWS, max(most // length, _FEWEST_WINDOWS))
    run = total if total <= wanted else min(_RUN_WINDOWS, max(wanted // 8, 1))
    firsts = np.linspace(0, total - run, max(wanted // run, 1) if total > wanted else 1).astype(int)
    rows = np.concatenate([source.read(first * length, run * length) for first in firsts]).reshape(-1, length)
    return ((firsts[:, None] + np.arange(run)) * float(length)).ravel(), rows


def pieces_of(source: Source, length: int) -> Iterator[tuple[int, Samples]]:
    """The whole recording as rows of `length` samples, some at a time, each lot with its first sample's number."""
    size = length * max(_PIECE // length, 1)
    for start in range(0, source.length - length + 1, size):
        yield start, rows_of(source.read(start, size), length)


def find_floor(
    source: Source,
    window: int,
    remove_dc: bool = True,
    min_burst: int = 0,
    progress: Callable[[int], None] = lambda _: None,
    track: FloorTrack | None = None,
) -> RecordedFloor:
    """It reads the whole recording once, unless the `track` is given. `progress` counts samples."""
    starts, rows = sampled(source, window)
    if track is None:
        track = _track(source, window, converter_step(rows), progress)
    rows, middles = blank_clicks(rows, min_burst), starts + window / 2
    if (steady := track.is_steady(middles)).sum() >= _FEWEST_WINDOWS:
        rows, middles = rows[steady], middles[steady]
    if len(track.decibels):
        with np.errstate(all="ignore"):
            means = rows.mean(axis=1, keepdims=True)
            rows = (means + (rows - means) / track.gains(middles)[:, None] ** 0.5).astype(np.complex64)
    windows = Windows.of(rows)
    noise = fit_noise(windows, remove_dc, studied=1 << 17)
    if noise is None:
        return RecordedFloor(None, FloorTrack(), rows[:0], 0j)
    is_quiet = windows.variances <= noise.energy_threshold(0.01, window)
    means = windows.means[is_quiet]
    dc = median_of(means) if len(means) else noise.first_dc
    if not track.steps and (keyed := _dc_under_carrier(means, dc, noise.floor / noise.dc_weight)) is not None:
        dc, noise = keyed, replace(noise, first_dc=keyed)
    quiet = rows[np.flatnonzero(is_quiet)[: max(_PIECE // window, 1)]]
    return RecordedFloor(noise, FloorTrack() if noise.pause_frame else track, quiet - np.complex64(dc), dc)


def _dc_under_carrier(means: Phasors, usual: complex, radius_squared: float) -> complex | None:
    """If the means go back and forth between two values, the smaller is the DC offset, and the other has a carrier."""
    is_other = np.abs(means - usual) ** 2 > radius_squared
    if np.count_nonzero(np.diff(is_other)) < 3:
        return None
    other = median_of(means[is_other])
    if (np.abs(means[is_other] - other) ** 2 < radius_squared / 4).mean() < 0.8:
        return None
    return min(usual, other, key=abs)


def _track(source: Source, window: int, step: float, progress: Callable[[int], None]) -> FloorTrack:
    frame = max(_FRAME, -(-window // _FRAMES_IN_CELL), -(-source.length // (_FRAMES_IN_CELL * _MOST_CELLS)))
    cell, parts = frame * _FRAMES_IN_CELL, [np.empty((0, _FRAMES_IN_CELL))]
    for start, cells in pieces_of(source, cell):
        parts.append(moments(cells.reshape(-1, frame))[1].reshape(-1, _FRAMES_IN_CELL))
        progress(start)
    variances = np.concatenate(parts)
    variances[~np.isfinite(variances)] = np.nan
    if np.count_nonzero((variances > 0) & (variances < step**2 / 3)) > 0.05 * variances.size:
        return FloorTrack()  # noise under one step of the converter shows no gain
    variances[ndimage.binary_dilation(variances.ravel() == 0).reshape(variances.shape)] = (
        np.nan
    )  # padding, and its edges
    levels = cell_levels(variances, 1 + 6.5 / frame**0.5)
    has_burst = np.fmax.reduce(variances, axis=1) > 5 * 10 ** (levels / 10)

    @cache
    def spectrum(cells: range) -> tuple[Floats, int, float]:
        return _quiet_spectrum(source, cells.start * cell, len(cells) * cell)

    def is_like_noise(cells: range, reference: range) -> bool:
        (found, count, kurtosis), (known, known_count, known_kurtosis) = spectrum(cells), spectrum(reference)
        if not (count and known_count and 1.7 < kurtosis < max(known_kurtosis + 0.4, 2.4)):
            return False
        return is_gain(found, known, DB_PER_SHARE * (1.5 * _BANDS * (1 / count + 1 / known_count)) ** 0.5)

    return track_floor(
        Cells(levels, has_burst, cell, DB_PER_SHARE / cell**0.5),
        is_like_noise,
        least_db=0.5 * DB_PER_SHARE / window**0.5,
    )


def _quiet_spectrum(source: Source, start: int, length: int) -> tuple[Floats, int, float]:
    """Of the quiet frames of a stretch: their power in each band, their number of samples, and their kurtosis."""
    part = min(length, _MOST_COMPARED) // 4
    firsts = np.linspace(start, start + length - part, 4).astype(int)
    frames = np.concatenate([rows_of(source.read(first, part), _FRAME) for first in firsts])
    means, variances = moments(frames)
    is_usable = np.isfinite(variances) & (variances > 0)
    if is_usable.sum() < 2:
        return np.ones(_BANDS), 0, 0.0
    level = lowest_cluster(variances[is_usable], _FRAME / 2, share=0.2)[0]
    quiet = (frames - means[:, None])[is_usable & (variances < 2.5 * level)]
    powers = np.abs(quiet) ** 2
    kurtosis = float((powers**2).mean() / powers.mean() ** 2) / (1 if quiet.imag.any() else 1.5)
    bins = (np.abs(fft.fft(quiet * np.hanning(_FRAME))) ** 2).mean(axis=0)
    return bins.reshape(_BANDS, -1).mean(axis=1), quiet.size, kurtosis
