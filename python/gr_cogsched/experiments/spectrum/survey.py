"""`survey`: a band's occupancy, from a recording or a power sweep."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...core import checks
from ...core.notes import Code, Note
from ...errors import InputError
from ...metrics.results.spectrum import SurveyFigures, SurveyResult
from ...metrics.rows import finite
from ...recordings.recording import Recording
from ...recordings.sweeps import read_sweeps
from ...reporting.notes import note_keys
from ...sensing.detector import checked_threshold
from ...sensing.survey.occupancy import Channel, Occupancy, SurveySettings, measure_occupancy
from ...sensing.survey.sweep_occupancy import measure_sweeps
from . import sense_notes, survey_notes
from .sense import check_samples
from .surveyed_scenario import scenario_of

_LEAST_SLOTS = 4
_MOST_PARTS = 8  # of a swept channel
_HIGHEST_TUNING_DB = 6.0  # a tuning's floor above the lowest one's: more is a signal that fills it


def checked_settings(settings: SurveySettings) -> SurveySettings:
    threshold_db, noise_dbfs = checked_threshold("--threshold-db", settings.threshold_db), settings.noise_dbfs
    return SurveySettings(
        channels=checks.whole("--channels", settings.channels, 1, 256),
        slot=checks.whole("--slot-samples", settings.slot, 256, 1 << 20),
        window=checks.whole("--window", settings.window, 64, 1 << 20),
        threshold_db=threshold_db,
        min_burst=checks.whole("--min-burst", settings.min_burst),
        noise_dbfs=None if noise_dbfs is None else checks.number("--noise-dbfs", noise_dbfs, -300, 300),
    )


def survey_recording(
    recording: Recording, settings: SurveySettings, progress: Callable[[int, int], None]
) -> SurveyResult:
    notes = sense_notes.on_reading(recording.notes) + check_samples(recording)
    parts, left_out = _by_tuning(recording, settings)
    found = _measure(parts, settings, progress)
    lowest = min(occupancy.floor.noise.mean() for occupancy in found)
    for at, occupancy in enumerate(found):
        if occupancy.floor.noise.mean() > lowest * 10 ** (_HIGHEST_TUNING_DB / 10) and settings.noise_dbfs is None:
            notes.append(survey_notes.on_loud_tuning(parts[at], occupancy.floor.noise.mean() / lowest))
            found[at] = _measure([parts[at]], settings._replace(noise_dbfs=10 * math.log10(lowest)), progress)[0]

    width = recording.rate and recording.rate / (1 + recording.is_real) / settings.channels
    frequencies = [hertz for part in parts for hertz in _frequencies(part, width, settings.channels)]
    channels = [channel for occupancy in found for channel in occupancy.channels]
    for at, occupancy in enumerate(found):
        notes += sense_notes.on_track(occupancy.track, recording.first_index)
        notes += survey_notes.on_band(occupancy, first_channel=at * settings.channels)
    if len(recording.tunings) > 1:
        notes.append(survey_notes.on_retunes(len(parts), left_out))
    if None in frequencies:
        notes.append(
            Code.FREQUENCIES_UNKNOWN.note(
                "Give --rate and --centre for the scenario to have the channels' frequencies."
            )
        )
    slots = min(occupancy.slots for occupancy in found)
    return _result(channels, frequencies, width, slots, settings.slot, settings.window, notes)


def survey_sweeps(
    path: Path, settings: SurveySettings, centre: float | None, progress: Callable[[int, int], None]
) -> SurveyResult:
    """A `centre` moves the whole band there, as for a sweep through a converter."""

    def parts_for(bins: int) -> int:
        if bins < settings.channels:
            raise InputError(f"{path} has {bins} bins in a sweep. Lower --channels, or sweep with narrower bins.")
        return settings.channels * min(bins // settings.channels, _MOST_PARTS)

    sweeps = read_sweeps(path, parts_for, progress)
    if (count := len(sweeps.power)) < _LEAST_SLOTS:
        raise InputError(f"A survey needs {_LEAST_SLOTS} sweeps, and {path} has {count}. Let it sweep for longer.")
    channels, unseen = measure_sweeps(
        sweeps.power, sweeps.peak, sweeps.bins, settings.channels, settings.threshold_db, settings.noise_dbfs
    )
    if len(unseen) == len(channels):
        raise InputError(f"{path} has no level that is a number. Sweep again, with more gain.")
    width = (sweeps.high - sweeps.low) / settings.channels
    half = (sweeps.high - sweeps.low) / 2
    lowest = sweeps.low if centre is None else checks.number("--centre", centre, half) - half
    frequencies = (lowest + (np.arange(settings.channels) + 0.5) * width).tolist()
    unreadable = np.flatnonzero(np.isinf(sweeps.peak).reshape(count, settings.channels, -1).any(axis=(0, 2))).tolist()
    notes = [*sense_notes.on_reading(sweeps.notes), *survey_notes.on_sweeps(sweeps.seconds, unseen, unreadable)]
    return _result(channels, frequencies, width, count, settings.slot, None, notes, sweeps.seconds)


def _by_tuning(recording: Recording, settings: SurveySettings) -> tuple[list[Recording], int]:
    """Returns the whole slots recorded at each frequency, lowest first, and how many frequencies have too few."""
    slot, parts = settings.channels * (1 + recording.is_real) * settings.slot, []
    for frequency, spans in sorted(recording.spans_by_frequency().items(), key=lambda pair: pair[0] or 0.0):
        parts.append(recording.excerpt([(start, end - (end - start) % slot) for start, end in spans], frequency))
    if not (kept := [part for part in parts if part.length >= _LEAST_SLOTS * slot]):
        between = " between retunes" * (len(recording.tunings) > 1)
        raise InputError(
            f"{recording.name} holds {max(part.length for part in parts) // slot} slots of {settings.slot} samples for "
            f"each of {settings.channels} channels{between}, and a survey needs {_LEAST_SLOTS}. Record for longer, or "
            "lower --slot-samples."
        )
    return kept, len(parts) - len(kept)


def _measure(parts: list[Recording], settings: SurveySettings, progress: Callable[[int, int], None]) -> list[Occupancy]:
    total = sum(part.length for part in parts) // (settings.channels * (1 + parts[0].is_real) * settings.slot)
    found: list[Occupancy] = []

    def report(slots: int) -> None:
        progress(sum(occupancy.slots for occupancy in found) + slots, total)

    for part in parts:
        found.append(measure_occupancy(part, settings, part.is_real, report))
    return found


def _frequencies(part: Recording, width: float | None, channels: int) -> list[float | None]:
    centre = part.tunings[0].frequency
    if not (width and centre):
        return [None] * channels
    lowest = centre if part.is_real else centre - width * channels / 2
    return [lowest + (channel + 0.5) * width for channel in range(channels)]


def _result(
    channels: list[Channel],
    frequencies: list[float | None],
    width: float | None,
    slots: int,
    slot_samples: int,
    window: int | None,
    notes: list[Note],
    sweep_seconds: float | None = None,
) -> SurveyResult:
    figures: SurveyFigures = {
        "slots": slots,
        "window": window,
        "frequencies": frequencies,
        "availability": [round(channel.availability, 4) for channel in channels],
        "busy_slots": [round(float(channel.mean_stay), 1) for channel in channels],
        "primary_snr": [channel.snr for channel in channels],
        "noise_dbfs": [finite(10 * math.log10(channel.noise)) for channel in channels],
        "weakest_snr_db": round(10 * math.log10(np.nanmax([channel.weakest_snr for channel in channels])), 1),
    }
    keys = note_keys([*survey_notes.on_channels(channels, slots), *notes])
    return {**figures, **keys, "scenario": scenario_of(figures, width, slot_samples, sweep_seconds)}
