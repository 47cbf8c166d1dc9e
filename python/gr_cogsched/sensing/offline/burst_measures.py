"""The strength, the centre and the width of each burst of a recording."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal, special

from ...core.arrays import Flags, Floats, Ints, Phasors, Samples
from ..windows import rows_of
from .recorded_floor import RecordedFloor, Source

_SIZES = 1024, 256, 64, 16, 4, 2  # of a transform
_MOST_SEGMENTS = 32  # of one burst
_BATCH = 1 << 18  # samples
_OCCUPIED = 0.99  # of a burst's power
_NOISE_DOUBT, _LARGEST_TAIL = 0.02, 0.05
_FALSE_BIN = 1e-4
_IMPULSE = 16  # samples
_LEAST_SNR = 0.01
_WANDER_REACH = 0.002  # cycles a sample


class Measures(NamedTuple):
    """One entry for each burst. Frequencies are in cycles a sample, and NaN is unknown."""

    snr_db: Floats
    centre: Floats
    bandwidth: Floats
    is_impulse: Flags


def measure_bursts(source: Source, bursts: Ints, window: int, floor: RecordedFloor, is_real: bool) -> Measures:
    """Measures each burst. The SNR is against the whole band's noise, and the width holds 99% of the burst's power."""
    snr_db, centre, bandwidth = np.full((3, len(bursts)), np.nan)
    measures = Measures(snr_db, centre, bandwidth, np.zeros(len(bursts), np.bool_))
    # The first and the last window hold the burst only in part.
    margins = np.where(bursts[:, 1] - bursts[:, 0] >= 4 * window, window, 0)
    starts, lengths = bursts[:, 0] + margins, bursts[:, 1] - bursts[:, 0] - 2 * margins
    sizes = np.select([lengths >= (2 * size if size > 64 else size) for size in _SIZES], _SIZES)
    segments = np.minimum(lengths // sizes, _MOST_SEGMENTS)
    noise = np.zeros(len(bursts))
    if floor.noise is not None:
        noise = 10 ** (floor.noise.dbfs / 10) * floor.track.gains(bursts.mean(axis=1))
    wander = 0.0  # the power of the DC offset's wandering
    if floor.noise is not None and floor.noise.dc_weight < 1 and len(floor.quiet):
        wander = max(float(np.mean(np.abs(floor.quiet) ** 2)) - 10 ** (floor.noise.dbfs / 10), 0.0)
    for size, count in np.unique(np.column_stack([sizes, segments]), axis=0).tolist():
        alike, shape = np.flatnonzero((sizes == size) & (segments == count)), _noise_shape(floor.quiet, size)
        near_dc = np.abs(np.arange(size) - size // 2) <= 2 + _WANDER_REACH * size
        for batch in np.array_split(alike, -(-len(alike) * size * count // _BATCH)):
            read = np.stack([_segments(source, starts[at], lengths[at], size, count) for at in batch])
            samples = np.where(np.isfinite(read), read, floor.dc).astype(np.complex128) - floor.dc
            powers = np.abs(samples.reshape(len(batch), -1)) ** 2
            with np.errstate(divide="ignore", invalid="ignore"):
                snr = np.maximum((powers.mean(axis=1) - wander) / noise[batch] - 1, _LEAST_SNR)
            measures.snr_db[batch] = np.where(noise[batch] > 0, 10 * np.log10(snr), np.nan)
            measures.is_impulse[batch] = _are_impulses(powers, noise[batch]) & (lengths[batch] <= 2 * window)
            background = (noise[batch, None] + wander) * shape + 2 * size * wander * near_dc
            low, high = _occupied(_spectra(samples), background, count, is_real)
            measures.centre[batch], measures.bandwidth[batch] = (low + high) / 2, high - low
    return measures


def _segments(source: Source, start: int, length: int, size: int, count: int) -> Samples:
    if length <= 4 * size * count:
        rows = rows_of(source.read(start, length), size)
        return rows if len(rows) == count else rows[np.linspace(0, len(rows) - 1, count).astype(int)]
    return np.stack([source.read(int(first), size) for first in np.linspace(start, start + length - size, count)])


def _spectra(segments: Phasors) -> Floats:
    """Returns the power spectrum, averaged over the segments, lowest frequency first.

    White noise gives its own power in each bin.
    """
    taper = signal.windows.hann(segments.shape[-1] + 2)[1:-1]
    powers = (np.abs(fft.fft(segments * taper)) ** 2).mean(axis=-2) / (taper**2).sum()
    return np.asarray(fft.fftshift(powers, axes=-1))


def _noise_shape(quiet: Samples, size: int) -> Floats:
    """Returns the noise's spectrum, scaled to a mean of 1."""
    known = min(size, quiet.shape[1])
    rows = quiet[:, : quiet.shape[1] // known * known].reshape(-1, known)
    if len(rows) < 32 or not rows.any():
        return np.ones(size)
    spectrum = _spectra(rows.astype(np.complex128))
    spread = np.interp(fft.fftshift(fft.fftfreq(size)), fft.fftshift(fft.fftfreq(known)), spectrum, period=1)
    return np.asarray(np.maximum(spread / spectrum.mean(), 1e-6))


def _occupied(spectra: Floats, noise: Floats, segments: int, is_real: bool) -> tuple[Floats, Floats]:
    """Returns each row's lower and upper band edge. Only bins that stand out count, alone or with their neighbours."""
    size = spectra.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.nan_to_num(spectra / noise, nan=0.0, posinf=1e30)
    excess = np.zeros_like(spectra)
    for width in (width for width in (1, 8, 64) if width <= max(size // 8, 1)):
        degrees = segments * max(width / 2, 1)
        limit = special.gammainccinv(degrees, _FALSE_BIN * 64 / max(size, 64)) / degrees
        # Bins that are counted already must not lift their neighbours.
        smoothed = ndimage.uniform_filter1d(np.minimum(ratios, np.where(excess > 0, 1.0, np.inf)), width, mode="wrap")
        excess = np.where(smoothed > limit, spectra - noise, excess)
    frequencies = np.append(fft.fftshift(fft.fftfreq(size)) - 0.5 / size, 0.5 - 0.5 / size)
    excess[:, : size // 2 * is_real] = 0
    whole = (spectra - noise)[:, size // 2 * is_real :].sum(axis=1) - 2 * noise.sum(axis=1) / (size * segments) ** 0.5
    is_unplaced = excess.sum(axis=1) <= np.maximum(0.5 * whole, 0)
    excess[is_unplaced, size // 2 * is_real :] = 1
    shares = np.maximum.accumulate(np.cumsum(np.pad(excess, ((0, 0), (1, 0))), axis=1), axis=1)
    # The noise's spectrum is known only roughly, so more of a weak burst's power is left outside its edges.
    tail = np.clip(_NOISE_DOUBT * noise.sum(axis=1) / shares[:, -1], (1 - _OCCUPIED) / 2, _LARGEST_TAIL)
    tail[is_unplaced] = 1e-9
    shares /= shares[:, -1:]
    edges, rows = [], np.arange(len(shares))
    for share in (tail, 1 - tail):
        after = (shares < share[:, None]).sum(axis=1)
        within = (share - shares[rows, after - 1]) / (shares[rows, after] - shares[rows, after - 1])
        edges.append(np.clip(frequencies[after - 1] + within / size, 0 if is_real else -0.5, 0.5))
    return edges[0], edges[1]


def _are_impulses(powers: Floats, noise: Floats) -> Flags:
    """Flags the bursts in which a few samples in a row, far above the noise, hold nearly all the energy."""
    if powers.shape[1] < 2 * _IMPULSE:
        return np.zeros(len(powers), np.bool_)
    sums = np.cumsum(np.pad(powers - noise[:, None], ((0, 0), (1, 0))), axis=1)
    most = (sums[:, _IMPULSE:] - sums[:, :-_IMPULSE]).max(axis=1)
    return np.asarray((most > 0.8 * sums[:, -1]) & (most > 3 * _IMPULSE * noise) & (noise > 0))
