"""`sense`: the bursts in a recording."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core import checks
from ...core.arrays import Floats, Ints
from ...core.notes import Code, Note
from ...errors import InputError
from ...metrics.results.spectrum import BurstKeys, SenseResult
from ...recordings.recording import Recording
from ...reporting.notes import note_keys
from ...scenario.sensing_sections import make_method
from ...sensing.bursts import BurstFinder
from ...sensing.detector import ThresholdDetector, threshold
from ...sensing.floor.noise import Noise
from ...sensing.method_law import law_of, refuse_threshold_db
from ...sensing.methods import ENERGY
from ...sensing.offline.burst_measures import measure_bursts
from ...sensing.offline.floor_track import FloorTrack
from ...sensing.offline.recorded_floor import RecordedFloor, find_floor, sampled
from ...sensing.offline.scan import scan
from ...sensing.probabilities import weakest_snr
from . import sense_notes

_LEAST_WINDOWS = 8
_SAME_FLOOR_DB = 1.0
_WHITE_SPREAD = 1.1
_NOT_WHITE = Code.NOISE_NOT_WHITE.note(
    "This recording's noise is coloured, impulsive or real-valued, and the method's threshold is for white noise. So "
    "it may give many false alarms. The energy detector allows for such noise."
)


@dataclass(frozen=True)
class SenseSettings:
    window: int
    pfa: float
    threshold_db: float | None
    min_gap: int
    min_burst: int
    noise_dbfs: float | None
    remove_dc: bool
    method: Any = ENERGY


def check_samples(recording: Recording) -> list[Note]:
    """Refuses what cannot be samples, and returns notes on those that are damaged."""
    samples = sampled(recording, min(recording.length, 1024), most=1 << 20)[1]
    with np.errstate(over="ignore", invalid="ignore"):
        plausible = np.abs(samples) < 1e15
    if not plausible.mean() > 0.9:
        raise InputError(
            f"Many samples of {recording.name} are NaN or huge, so it is probably not cf32. Set its format."
        )
    return list(sense_notes.on_damage(recording, samples, plausible))


def sense_recording(
    recording: Recording, settings: SenseSettings, progress: Callable[[int, int], None]
) -> tuple[SenseResult, FloorTrack]:
    """Returns the result, and how the floor moved around its `noise_dbfs`."""
    detector = ThresholdDetector(settings.window, settings.pfa, settings.remove_dc, settings.threshold_db)
    window, length = detector.window, recording.length
    law = law_of(make_method(settings.method, {}), window)
    refuse_threshold_db(law, settings.threshold_db)
    finder = BurstFinder(window, checks.whole("--min-gap", settings.min_gap))
    min_burst = checks.whole("--min-burst", settings.min_burst)
    if length < (least := window * (_LEAST_WINDOWS if settings.noise_dbfs is None else 1)):
        raise InputError(
            f"{recording.name} has {length} samples, and windows of {window} need at least {least}. "
            "Use a shorter --window or a longer recording."
        )
    notes = sense_notes.on_reading(recording.notes) + check_samples(recording)
    known_track = None if settings.noise_dbfs is None else FloorTrack()
    floor = find_floor(
        recording, window, settings.remove_dc, min_burst, lambda done: progress(done, 2 * length), known_track
    )
    if law is not None and floor.noise is not None and floor.noise.spread > _WHITE_SPREAD:
        notes.append(_NOT_WHITE)
    if settings.noise_dbfs is None:
        needs_floor = law is None or law.needs_floor
        notes += sense_notes.on_floor(floor, window, recording.first_index) if needs_floor else []
    else:
        notes += sense_notes.on_given_floor(floor.noise, settings.noise_dbfs)
        floor = floor._replace(noise=_given_noise(floor.noise, settings.noise_dbfs, recording.is_real))
    floor = floor if settings.remove_dc else floor._replace(dc=0j)

    retunes, weak = [tuning.start for tuning in recording.tunings[1:]], sense_notes.WeakSignals(detector)
    method = None if law is None else (law, threshold(settings.pfa, window))
    for statistic, busy in scan(
        recording, detector, floor, min_burst, retunes, lambda done: progress(length + done, 2 * length), method
    ):
        finder.add(busy)
        weak.add(statistic, busy)
    bursts, busy_windows = finder.bursts(min_burst)
    bursts = _cut_at(bursts, retunes)
    described, impulses = _describe(recording, bursts, window, floor)
    if law is None:
        notes += [*sense_notes.on_bursts(detector, impulses, len(bursts)), *weak.notes(recording.first_index)]
    if retunes:
        notes.append(
            Code.RETUNED.note(
                "The receiver was retuned during this recording. Each burst's frequency takes account of that."
            )
        )
    if recording.first_index:
        notes.append(
            Code.SAMPLE_OFFSET.note(
                f"Sample numbers count from the recording's core:offset, {recording.first_index:,}."
            )
        )
    weakest = weakest_snr(detector.threshold, window, floor.noise.spread) if floor.noise and law is None else None
    result: SenseResult = {
        "bursts": (bursts + recording.first_index).tolist(),
        **described,
        "busy_fraction": busy_windows / finder.windows,
        "noise_dbfs": floor.noise.dbfs if floor.noise else None,
        "weakest_snr_db": weakest and round(10 * math.log10(weakest), 1),
        "samples": length,
        "sample_rate": recording.rate,
        **note_keys(notes),
    }
    return result, floor.track


def _given_noise(found: Noise | None, dbfs: float, is_real: bool) -> Noise:
    """Returns noise at the given level. It keeps the statistics of the noise that was found, if that is as loud."""
    power = 10 ** (checks.number("noise_dbfs", dbfs, -300, 300) / 10)
    if found is not None and abs(found.dbfs - dbfs) < _SAME_FLOOR_DB:
        return replace(found, power=power / (1 + found.left_out), step=0.0)
    plain = Noise(power, spread=1.0 + is_real, skew=(1.0 + is_real) ** 2)
    return plain if found is None else replace(plain, first_dc=found.first_dc, dc_weight=found.dc_weight)


def _cut_at(bursts: Ints, samples: list[int]) -> Ints:
    edges = bursts.ravel()
    cuts = np.array(samples, np.int64)
    inside = cuts[(np.searchsorted(edges, cuts) % 2 == 1) & ~np.isin(cuts, edges)]
    return np.sort(np.concatenate([edges, inside, inside])).reshape(-1, 2)


def _describe(recording: Recording, bursts: Ints, window: int, floor: RecordedFloor) -> tuple[BurstKeys, int]:
    """Returns the result's entries for each burst, and how many bursts are impulses."""
    measures = measure_bursts(recording, bursts, window, floor, recording.is_real)
    centres, widths, digits = measures.centre, measures.bandwidth, 5
    if recording.rate:
        starts, frequencies = zip(*recording.tunings, strict=True)
        tuned = np.array([hertz or 0.0 for hertz in frequencies])[np.searchsorted(starts, bursts[:, 0], "right") - 1]
        centres, widths, digits = tuned + centres * recording.rate, widths * recording.rate, 1
    described: BurstKeys = {
        "snr_db": _listed(measures.snr_db, 1),
        "centre_frequency": _listed(centres, digits),
        "bandwidth": _listed(widths, digits),
        "frequency_unit": "Hz" if recording.rate else "cycles/sample",
    }
    return described, int(measures.is_impulse.sum())


def _listed(values: Floats, digits: int) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.round(digits).tolist()]
