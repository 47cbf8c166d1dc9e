"""The noise floor of a whole recording, found before any window of it is judged."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy import ndimage

from ...core.arrays import Floats, Phasors, Samples
from ..detector import energy_threshold
from ..floor.clusters import lowest_cluster
from ..floor.likeness import FRAME, Likeness
from ..floor.noise import DB_PER_SHARE, Noise
from ..floor.search import converter_step, fit_noise
from ..noise_blanker import blank_clicks
from ..windows import Windows, median_of, moments, rows_of
from .floor_track import Cells, FloorTrack, cell_levels
from .floor_tracker import FEWEST_CELLS, track_floor
from .lines import LINE_FRAME, Lines, find_lines

_RUNS, _RUN_WINDOWS = 64, 256
_MOST_STUDIED = 1 << 22  # samples
_FEWEST_WINDOWS = 8
_FRAMES_IN_CELL, _MOST_CELLS = 8, 1 << 16
_SCALES = 1, 4, 16
_WORTH_LONGER_CELLS = 0.01  # of the frames: what they must free
_NOTED_SHARE, _MOST_MISTAKEN = 0.1, 16.0
_PIECE = 1 << 18  # samples
_MOST_COMPARED, _MOST_LOUD = 1 << 15, 64  # samples; frames


class Source(Protocol):
    @property
    def length(self) -> int: ...

    def read(self, start: int, count: int) -> Samples: ...


class RecordedFloor(NamedTuple):
    """A recording's floor. `noise` is at the track's usual level, and is None if the recording has no noise."""

    noise: Noise | None
    track: FloorTrack
    quiet: Samples  # a row for each of some windows that hold only noise, at the usual level and without DC
    dc: complex  # the usual offset
    share_like_noise: float = 0.0  # of the windows: busy, but just like the noise at a higher gain
    lines: Lines = Lines()  # the narrow carriers in the lowest level


def sampled(source: Source, length: int, most: int = _MOST_STUDIED) -> tuple[Floats, Samples]:
    """Reads runs of windows from all over the recording. Returns each window's first sample number, and its row."""
    total = source.length // length
    wanted = min(_RUNS * _RUN_WINDOWS, max(most // length, _FEWEST_WINDOWS))
    run = total if total <= wanted else min(_RUN_WINDOWS, max(wanted // 8, 1))
    firsts = np.linspace(0, total - run, max(wanted // run, 1) if total > wanted else 1).astype(int)
    rows = np.concatenate([source.read(first * length, run * length) for first in firsts]).reshape(-1, length)
    return ((firsts[:, None] + np.arange(run)) * float(length)).ravel(), rows


def pieces_of(source: Source, length: int) -> Iterator[tuple[int, Samples]]:
    """Yields the whole recording in batches of rows of `length` samples, each with its first sample's number."""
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
    """Finds the floor. It reads the whole recording once, unless `track` is given. `progress` counts samples."""
    starts, rows = sampled(source, window)
    if track is None:
        track = _track(source, window, converter_step(rows), progress)
    rows, middles = blank_clicks(rows, min_burst), starts + window / 2
    if len(track.decibels):
        with np.errstate(all="ignore"):
            means = rows.mean(axis=1, keepdims=True)
            rows = (means + (rows - means) / track.gains(middles)[:, None] ** 0.5).astype(np.complex64)
    every_row = rows
    if _FEWEST_WINDOWS <= (steady := track.is_steady(middles)).sum() < len(rows):
        rows = rows[steady]
    windows = Windows.of(rows)
    noise = fit_noise(windows, remove_dc, studied=1 << 17)
    if noise is None:
        return RecordedFloor(None, FloorTrack(), rows[:0], 0j)
    is_quiet = windows.variances <= energy_threshold(noise, 0.01, window)
    means = windows.means[is_quiet]
    dc = median_of(means) if len(means) else noise.first_dc
    if not track.steps and (keyed := _dc_under_carrier(means, dc, noise.floor / noise.dc_weight)) is not None:
        dc, noise = keyed, replace(noise, first_dc=keyed)
    quiet = rows[np.flatnonzero(is_quiet)[: max(_PIECE // window, 1)]]
    track = FloorTrack() if noise.pause_frame else track
    lines = _lines_in(source, noise, track)
    if lines.are_signals:  # the noise is what lies between them, and no window holds it alone
        return RecordedFloor(replace(noise, power=noise.power * (1 - lines.share)), track, rows[:0], dc, lines=lines)
    return RecordedFloor(noise, track, quiet - np.complex64(dc), dc, _share_like_noise(every_row, noise), lines)


def _lines_in(source: Source, noise: Noise, track: FloorTrack) -> Lines:
    if source.length < LINE_FRAME or noise.is_quantised or noise.pause_frame:
        return Lines()
    starts, frames = sampled(source, LINE_FRAME, most=1 << 19)
    with np.errstate(all="ignore"):
        return find_lines(frames / np.sqrt(track.gains(starts + LINE_FRAME / 2))[:, None], noise.power)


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
    frame = max(FRAME, -(-window // _FRAMES_IN_CELL), -(-source.length // (_FRAMES_IN_CELL * _MOST_CELLS)))
    cell, parts = frame * _FRAMES_IN_CELL, [np.empty((0, _FRAMES_IN_CELL))]
    for start, cells in pieces_of(source, cell):
        parts.append(moments(cells.reshape(-1, frame))[1].reshape(-1, _FRAMES_IN_CELL))
        progress(start)
    variances = np.concatenate(parts)
    variances[~np.isfinite(variances)] = np.nan
    if np.count_nonzero((variances > 0) & (variances < step**2 / 3)) > 0.05 * variances.size:
        return FloorTrack()  # noise under one step of the converter shows no gain
    is_padding = ndimage.binary_dilation(variances.ravel() == 0)  # with the frames that it reaches into
    energies = np.where(is_padding, np.nan, variances.ravel())
    if np.isfinite(energies).sum() < FEWEST_CELLS:
        return FloorTrack()

    # Short cells follow quick changes. Where bursts are close together, only long ones each hold a pause.
    lowest = lowest_cluster(energies[np.isfinite(energies)], frame / 2)[0]
    middles = frame * np.arange(0.5, len(energies))
    best, most_free = FloorTrack(), -1.0
    for frames in (_FRAMES_IN_CELL * scale for scale in _SCALES):
        track = _track_cells(source, energies[: len(energies) // frames * frames].reshape(-1, frames), frame, window)
        floor = 10 ** (track.usual_db / 10) * track.gains(middles) if len(track.decibels) else lowest
        if (free := float(np.mean(energies < floor * (1 + 4 / frame**0.5)))) > most_free + _WORTH_LONGER_CELLS:
            best, most_free = track, free
    return best


def _track_cells(source: Source, variances: Floats, frame: int, window: int) -> FloorTrack:
    """Finds the floor's track from `variances[cell, frame]`."""
    cell = frame * variances.shape[1]
    levels = cell_levels(variances, 1 + 6.5 / frame**0.5)
    has_burst = np.fmax.reduce(variances, axis=1) > 5 * 10 ** (levels / 10)

    cells = Cells(levels, has_burst, cell, least_scatter=DB_PER_SHARE / (frame * _FRAMES_IN_CELL) ** 0.5)
    return track_floor(cells, _NoiseTests(source, cells, variances), least_db=0.5 * DB_PER_SHARE / window**0.5)


class _NoiseTests:
    def __init__(self, source: Source, cells: Cells, variances: Floats) -> None:
        self._source, self._cells, self._variances = source, cells, variances
        self._quiet = cache(self._quiet_frames)

    def is_like_noise(self, cells: range, reference: range) -> bool:
        return self._quiet(cells).is_like(self._quiet(reference))

    def has_unlike_bursts(self, cells: range, level: float, reference: range) -> bool:
        variances = self._variances[cells.start : cells.stop]
        loud = np.flatnonzero(variances.ravel() > 3 * 10 ** (level / 10)) + cells.start * variances.shape[1]
        loud = loud[1:-1][loud[2:] - loud[:-2] == 2] if (np.diff(loud, 1) == 1).sum() > 8 else loud  # less the edges
        frame = self._cells.length // variances.shape[1]
        frames = [self._source.read(int(at) * frame, FRAME) for at in loud[:: len(loud) // _MOST_LOUD + 1]]
        return len(frames) > 1 and not Likeness.of(np.stack(frames), np.inf).is_like(self._quiet(reference))

    def share_at(self, cells: range, level: float) -> float:
        return float(np.mean(self._variances[cells.start : cells.stop] < 1.3 * 10 ** (level / 10)))

    def _quiet_frames(self, cells: range) -> Likeness:
        start, length = cells.start * self._cells.length, len(cells) * self._cells.length
        part = min(length, _MOST_COMPARED) // 4
        firsts = np.linspace(start, start + length - part, 4).astype(int)
        frames = np.concatenate([rows_of(self._source.read(first, part), FRAME) for first in firsts])
        return Likeness.of(frames, below=1.8 * 10 ** (np.nanmedian(self._cells.levels[cells.start : cells.stop]) / 10))


def _share_like_noise(rows: Samples, noise: Noise) -> float:
    """Returns the share of windows that are busy, not strong, and just like the noise at a higher gain."""
    variances, limit = moments(rows)[1], energy_threshold(noise, 1e-3, rows.shape[1])
    is_raised = (variances > limit) & (variances < _MOST_MISTAKEN * limit)
    if is_raised.mean() < _NOTED_SHARE or noise.power < noise.step**2:
        return 0.0
    raised, quiet = (rows_of(rows[kept].ravel()[:_PIECE], FRAME) for kept in (is_raised, variances <= limit))
    below = 1.2 * float(np.median(variances[is_raised]))  # weak bursts may be among them
    return float(is_raised.mean()) if Likeness.of(raised, below).is_like(Likeness.of(quiet, np.inf)) else 0.0
