"""How often each channel of a band is free for a whole slot."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.arrays import Flags, Floats
from ...core.compilation import vectorised
from ...errors import InputError
from ..floor.clusters import FEWEST_WINDOWS, excess_scatter
from ..floor.search import converter_step
from ..offline.floor_track import FloorTrack
from ..offline.recorded_floor import Source, find_floor, sampled
from .band_floor import BandFloor, find_band_floor
from .band_gain import follow_gain
from .spectrogram import MAIN_LOBE, Powers, Spectrogram
from .stays import StayFinder

_MOST_STUDIED, _FEWEST_STUDIED = 1 << 23, 1024  # bins of all frames; frames
_UNKNOWN = 1e9  # the energy of a frame with NaN in it
_SPILLING = 8.0  # times the noise: an edge of a channel that is this strong spills over
_PADDING = 0.3  # an energy below this is not noise
_MOST_CORRECTED = 1.15
_BATCHES_AT_ONCE = 32
_TIME_WINDOW = 64  # samples


class Channel(NamedTuple):
    availability: float
    mean_stay: float  # in slots
    snr: float | None  # the geometric mean over its busy slots
    noise: float  # its power
    weakest_snr: float  # of a signal that would have been found nine times in ten
    steady_snr: float  # of any signal that never pauses
    steady_width: float  # the share of the channel that this fills


class SlotCounter:
    """Counts one channel's busy slots, and its primary's stays."""

    def __init__(self, in_slot: int) -> None:
        self._in_slot, self._rest = in_slot, np.empty((2, 0))
        self.slots = self._busy_slots = self._stays = self._heard = 0
        self._was_busy, self._log_snr = False, 0.0

    def add(self, energies: Floats, is_on: Flags) -> None:
        """Counts more energies, which are 1 for noise. `in_slot` of them make a slot."""
        both = np.hstack([self._rest, [energies, is_on]])
        whole = both.shape[1] // self._in_slot * self._in_slot
        (energies, on), self._rest = both[:, :whole].reshape(2, -1, self._in_slot), both[:, whole:]
        if len(busy := on.any(axis=1)):
            self.slots, self._busy_slots = self.slots + len(busy), self._busy_slots + int(busy.sum())
            self._stays += int((np.diff(busy.astype(int), prepend=int(self._was_busy)) > 0).sum())
            self._was_busy = bool(busy[-1])
            snrs = ((energies * on)[busy].sum(axis=1) / on[busy].sum(axis=1) - 1)[energies[busy].max(axis=1) < _UNKNOWN]
            self._heard, self._log_snr = self._heard + len(snrs), self._log_snr + float(np.log(snrs.clip(0.01)).sum())

    def figures(self) -> tuple[float, float, float | None]:
        """Returns the availability, the mean stay and the SNR, which are the first three fields of a Channel."""
        snr = math.exp(self._log_snr / self._heard) if self._heard else None
        return 1 - self._busy_slots / self.slots, self._busy_slots / max(self._stays, 1), snr


class Occupancy(NamedTuple):
    channels: list[Channel]
    slots: int
    floor: BandFloor
    track: FloorTrack
    images: list[int]  # the channels from which an IQ image was taken out


class SurveySettings(NamedTuple):
    """`slot` and `window` count one channel's samples, and `min_burst` the recording's."""

    channels: int
    slot: int
    window: int
    threshold_db: float | None = None
    min_burst: int = 0
    noise_dbfs: float | None = None  # of the whole band


def measure_occupancy(
    source: Source, settings: SurveySettings, is_real: bool, progress: Callable[[int], None]
) -> Occupancy:
    """Surveys a recording. `progress` counts slots. A real signal's channels cover the upper half of the band."""
    count, given = settings.channels * (1 + is_real), settings.noise_dbfs
    gain = follow_gain(source, converter_step(sampled(source, _TIME_WINDOW, 1 << 15)[1]), is_fixed=given is not None)
    in_time = find_floor(source, _TIME_WINDOW, min_burst=settings.min_burst, track=gain.track).noise
    spectrogram = Spectrogram(source, count, settings.slot, gain.dc_at, gain.track.gains, settings.min_burst)
    runs = spectrogram.sample(max(_MOST_STUDIED // spectrogram.bins, _FEWEST_STUDIED))
    image = np.zeros(spectrogram.bins) if is_real else spectrogram.correct_imbalance(runs)
    studied = np.concatenate([spectrogram.powers(run) for run in runs])
    if (is_steady := gain.track.is_steady(spectrogram.starts(np.concatenate(runs)) + spectrogram.bins / 2)).any():
        studied = studied if is_steady.all() else studied[is_steady]
    window = settings.window * spectrogram.frames_in_slot / settings.slot  # in frames
    power = None if given is None else 10 ** (given / 10)
    floor = find_band_floor(studied, count, max(round(window), 1), spectrogram.hop, in_time, power)
    if floor is None:
        raise InputError(
            "A signal fills the band all the time, so there is no noise to compare with. Record a wider band, or give "
            "the floor with --noise-dbfs."
        )

    kept = range(count - settings.channels, count)
    energies = _energies(studied, floor, count)
    is_quantised = floor.is_quantised
    del studied

    def finder_for(energies: Floats) -> StayFinder:
        degrees = spectrogram.hop if is_quantised else _degrees(energies, window, spectrogram.hop)
        return StayFinder(degrees, window, spectrogram.frames_in_slot, settings.threshold_db)

    # A weak primary lifts the first estimate, so the floor is measured again between its stays.
    if given is None and not is_quantised:
        levels = np.array([_free_level(row, finder_for(row), window) for row in energies])
        energies, scale = energies / levels[:, None], np.repeat(levels, spectrogram.channel_bins)
        floor = floor._replace(noise=floor.noise * scale, background=floor.background * scale)
    finders = [finder_for(energies[at]) for at in kept]
    counters, done = [SlotCounter(spectrogram.frames_in_slot) for _ in kept], 0
    waiting: list[Floats] = []
    for powers in spectrogram.batches():
        waiting.append(_energies(powers, floor, count)[kept])
        done += len(powers)
        if len(waiting) == _BATCHES_AT_ONCE or done == spectrogram.frames:
            for finder, counter, row in zip(finders, counters, np.hstack(waiting), strict=True):
                counter.add(*finder.add(row, is_last=done == spectrogram.frames))
            waiting.clear()
            progress(done // spectrogram.frames_in_slot)

    noise, steady, image = (values.reshape(count, -1)[kept] for values in (floor.noise, floor.steady, image))
    excess = (steady / noise - 1).clip(0)
    widths = excess.sum(axis=1) ** 2 / (excess**2).sum(axis=1).clip(1e-30) / excess.shape[1]
    figures = zip(noise.mean(axis=1) / settings.channels, (steady / noise).mean(axis=1) - 1, widths, strict=True)
    channels = [
        Channel(*counter.figures(), float(power), finder.weakest_snr, float(snr), float(width))
        for counter, finder, (power, snr, width) in zip(counters, finders, figures, strict=True)
    ]
    images = np.flatnonzero(image.mean(axis=1) > 0.03 * noise.mean(axis=1)).tolist()
    return Occupancy(channels, counters[0].slots, floor, gain.track, images)


def _free_level(energies: Floats, finder: StayFinder, window: float) -> float:
    is_on = ndimage.maximum_filter1d(finder.add(energies, is_last=True)[1], round(window / 2) | 1)
    free = energies[~is_on & (energies > _PADDING)]
    return float(np.clip(free.mean(), 1 / _MOST_CORRECTED, _MOST_CORRECTED)) if len(free) > 4 * window else 1.0


def _degrees(energies: Floats, window: float, hop: int) -> float:
    """Returns the independent samples in a frame: fewer than its hop if the energy varies more than white noise's."""
    frames = max(min(round(window), len(energies) // 64), 1)
    means = energies[: len(energies) // frames * frames].reshape(-1, frames).mean(axis=1)
    if len(means := means[means > _PADDING]) < FEWEST_WINDOWS:
        return hop
    usual = min(float(np.median(means)), 1.0)  # under 1 if the floor was given too high
    return hop / excess_scatter(means[means < usual] / usual, frames * hop, 1.0)


def _energies(powers: Powers, floor: BandFloor, channels: int) -> Floats:
    """Returns the energies as [channel, frame], with a mean of 1 for noise."""
    energies = np.empty((channels, len(powers)))
    _fill_energies(powers, (1 / floor.background).astype(np.float32), energies)
    energies /= (floor.noise / floor.background).reshape(channels, -1).sum(axis=1, keepdims=True)
    energies[~(energies < _UNKNOWN / 2)] = _UNKNOWN / 2
    energies[:, ~np.isfinite(powers[:, 0])] = _UNKNOWN
    return energies


@vectorised
def _fill_energies(powers: Powers, weights: Powers, energies: Floats) -> None:
    """Sums each channel's weighted bins. What the taper spills over an edge stays with the stronger side."""
    width = powers.shape[1] // len(energies)
    for frame in range(len(powers)):
        below = 0.0
        for channel in range(len(energies)):
            row, scale = powers[frame, channel * width :], weights[channel * width :]
            inner = np.float32(0)
            for at in range(MAIN_LOBE, width - MAIN_LOBE):
                inner += row[at] * scale[at]
            lower = upper = 0.0
            for at in range(MAIN_LOBE):
                lower += row[at] * scale[at]
                upper += row[width - 1 - at] * scale[width - 1 - at]
            if channel and lower > max(below, _SPILLING * MAIN_LOBE):
                energies[channel - 1, frame] -= below - min(below, MAIN_LOBE)
            elif below > max(lower, _SPILLING * MAIN_LOBE):
                lower = min(lower, MAIN_LOBE)
            energies[channel, frame] = lower + inner + upper
            below = upper
