"""A recording's power by time and by frequency, in frames that each lie inside one slot.

A bank of channel filters would leave gaps between the channels. Here every bin belongs to a channel.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from ...core.arrays import Floats, Ints, Phasors, Samples
from ...core.compilation import vectorised
from ..noise_blanker import blank_clicks
from ..offline.recorded_floor import Source
from ..windows import rows_of

Powers = NDArray[np.float32]  # [frame, bin]

KAISER_BETA = 12.0  # side lobes 90 dB down
MAIN_LOBE = 4  # bins on each side of a line
_BATCH = 1 << 18  # bins, of all the frames that are handled at once
_RUNS = 32
_MIRRORED = 8  # bins that share one measure of the IQ imbalance
_WORST_IMBALANCE = 0.25  # a real signal at 0 Hz gives 0.5
_BLANKED = 256  # samples


class Spectrogram:
    """Computes a recording's spectrogram. Bins run upwards in frequency, and white noise puts its power in each.

    `slot` counts one channel's samples. `dc_at` gives the DC offset at sample numbers, and `gain_at` the power gain.
    Both are taken out.
    """

    def __init__(
        self,
        source: Source,
        channels: int,
        slot: int,
        dc_at: Callable[[Floats], Phasors],
        gain_at: Callable[[Floats], Floats],
        min_burst: int = 0,
    ) -> None:
        self._source, self._dc_at, self._gain_at, self._min_burst = source, dc_at, gain_at, min_burst
        self.channels, self._slot = channels, slot
        self.channel_bins = 128 if slot >= 1024 and channels <= 64 else 64
        self.bins, self.hop = self.channel_bins * channels, self.channel_bins // 4  # the hop is in a channel's samples
        self.frames_in_slot = (slot - self.channel_bins) // self.hop + 1
        self.frames = source.length // (channels * slot) * self.frames_in_slot
        taper = signal.windows.kaiser(self.bins, KAISER_BETA, sym=False)
        # Shifted by half a bin, so that channels meet between bins and each bin has a mirror image.
        shift = np.exp(1j * np.pi * (1 - 1 / self.bins) * np.arange(self.bins))
        self._taper = (taper * shift / np.sqrt((taper**2).sum())).astype(np.complex64)
        self._imbalance = np.zeros(self.bins, np.complex64)

    def batches(self) -> Iterator[Powers]:
        count = max(_BATCH // self.bins, 1)
        return (
            self.powers(np.arange(first, min(first + count, self.frames))) for first in range(0, self.frames, count)
        )

    def sample(self, most: int) -> list[Ints]:
        """Picks runs of frame numbers from all over the recording, with at most `most` frames in all."""
        if self.frames <= most:
            return np.array_split(np.arange(self.frames), min(_RUNS, self.frames))
        return [
            first + np.arange(most // _RUNS) for first in np.linspace(0, self.frames - most // _RUNS, _RUNS).astype(int)
        ]

    def powers(self, frames: Ints) -> Powers:
        """Returns the power in each bin of these frames, which must be consecutive."""
        spectra, powers = self._spectra(frames), np.empty((len(frames), self.bins), np.float32)
        scales = (1 / self._gain_at(self.starts(frames) + self.bins / 2)).astype(np.float32)
        _fill_powers(spectra, self._imbalance, scales, powers)
        return powers

    def correct_imbalance(self, runs: list[Ints]) -> Floats:
        """Measures how much of each bin is mirrored around 0 Hz, and takes that out from now on. Returns its power."""
        products, (powers, squares), count = np.zeros(self.bins, complex), np.zeros((2, self.bins)), 0
        for run in runs:
            spectra = self._spectra(run)[::2]
            spectra = spectra[np.isfinite(spectra).all(axis=1)].astype(complex)
            mirrored = spectra * spectra[:, ::-1]
            products += mirrored.sum(axis=0)
            squares += (np.abs(mirrored) ** 2).sum(axis=0)
            powers += (np.abs(spectra) ** 2).sum(axis=0)
            count += len(spectra)
        product, power, square = (values.reshape(-1, _MIRRORED).sum(axis=1) for values in (products, powers, squares))
        with np.errstate(invalid="ignore"):
            imbalance = product / (power + power[::-1])
            is_coherent = np.abs(product) ** 2 > 30 * square  # by chance it would be about 3
        is_image = is_coherent & (np.abs(imbalance) < _WORST_IMBALANCE)
        self._imbalance = np.repeat(np.where(is_image, imbalance, 0), _MIRRORED).astype(np.complex64)
        return np.asarray(np.abs(self._imbalance) ** 2 * powers[::-1] / max(count, 1))

    def starts(self, frames: Ints) -> Ints:
        slots, within = np.divmod(frames, self.frames_in_slot)
        return np.asarray((slots * self._slot + within * self.hop) * self.channels)

    def _spectra(self, frames: Ints) -> Samples:
        starts = self.starts(frames)
        samples = self._source.read(int(starts[0]), int(starts[-1] - starts[0]) + self.bins)
        if self._min_burst:
            rows = rows_of(samples, _BLANKED)
            samples = np.append(blank_clicks(rows, self._min_burst), samples[rows.size :])
        rows, offsets = np.empty((len(frames), self.bins), np.complex64), self._dc_at(starts + self.bins / 2)
        _fill_frames(
            np.require(samples, requirements=["C", "W"]),
            starts - starts[0],
            offsets.astype(np.complex64),
            self._taper,
            rows,
        )
        return np.asarray(fft.fft(rows, overwrite_x=True))


@vectorised
def _fill_frames(samples: Samples, starts: Ints, offsets: Samples, taper: Samples, rows: Samples) -> None:
    for frame in range(len(rows)):
        part, row = samples[starts[frame] :], rows[frame]
        zeros = 0
        while zeros < len(row) and part[zeros] == 0:
            zeros += 1
        offset = offsets[frame] * np.float32(zeros < len(row))  # padding has no DC offset
        for at in range(len(row)):
            row[at] = (part[at] - offset) * taper[at]


@vectorised
def _fill_powers(spectra: Samples, imbalance: Samples, scales: Powers, powers: Powers) -> None:
    last = spectra.shape[1] - 1
    for frame in range(len(spectra)):
        for at in range(last + 1):
            value = spectra[frame, at] - imbalance[at] * spectra[frame, last - at].conjugate()
            powers[frame, at] = (value.real * value.real + value.imag * value.imag) * scales[frame]
