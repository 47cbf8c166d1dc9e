"""Recordings that stand in for a simulated channel's primary."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import fft

from ...core import checks
from ...core.arrays import Flags, Samples
from ...core.notes import Note
from ...errors import InputError
from ...recordings.readers import open_recording
from ...recordings.recording import Recording
from ...scenario.hopping import HoppingScenario
from ...sensing.detector import ThresholdDetector
from ...sensing.offline.floor_track import FloorTrack
from ...sensing.offline.recorded_floor import RecordedFloor, find_floor
from ...sensing.offline.scan import scan
from ...sensing.signals import white_noise
from ..spectrum.sense import check_samples
from ..spectrum.sense_notes import on_floor

_MOST_PLAYED = 1 << 24  # samples of each recording
_WINDOW, _PFA = 64, 1e-6


def played_by_channel(scenario: HoppingScenario, slot_samples: int) -> dict[int, tuple[Samples, Flags]]:
    played = {}
    for section in scenario.air.recordings:
        with open_recording(Path(section.file), section.format) as recording:
            played[section.channel] = _play(recording, slot_samples, scenario.radio.sample_rate)
    return played


def playback_notes(scenario: HoppingScenario) -> Iterator[Note]:
    """Returns the doubts about each recording's floor, which decides in which slots its primary counts as on."""
    for section in scenario.air.recordings:
        with open_recording(Path(section.file), section.format) as recording:
            doubts = [*check_samples(recording), *on_floor(_floor_of(recording), _WINDOW, 0)]
        for doubt in doubts:
            finding = doubt.text.partition(". ")[0].removesuffix(".")  # its advice is for the options of `sense`
            yield doubt.code.note(
                f"In {Path(section.file).name}, played on channel {section.channel}: {finding[0].lower()}{finding[1:]}."
                " The collisions rest on that. cogsched sense --plot shows what counts as its primary."
            )


def _floor_of(recording: Recording) -> RecordedFloor:
    """The simulated receiver has one floor, so a level that moves is left to count as a signal."""
    return find_floor(recording, _WINDOW, track=FloorTrack())


def _play(recording: Recording, played_slot: int, rate: float) -> tuple[Samples, Flags]:
    """Returns whole slots of the recording, scaled to a noise floor of 1, and in which of them a primary is on.

    It is played at `rate`, and keeps its real time if it has a rate of its own.
    """
    checks.whole("radio.slot_samples", played_slot, _WINDOW)
    slot_samples = round(played_slot * (recording.rate or rate) / rate)  # of the recording's
    if slot_samples < _WINDOW:
        raise InputError(
            f"At its sample rate, {recording.name} has {slot_samples} samples in a slot, and {_WINDOW} are needed. "
            "Raise radio.slot_samples, or lower radio.sample_rate."
        )
    slots = min(recording.length // slot_samples, _MOST_PLAYED // max(slot_samples, played_slot))
    if slots < 1 or recording.length < 8 * _WINDOW:
        raise InputError(
            f"{recording.name} has {recording.length} samples, and a slot has {slot_samples}. Use a longer recording, "
            "or lower radio.slot_samples."
        )
    check_samples(recording)
    samples = recording.read(0, slots * slot_samples)
    whole = slot_samples // _WINDOW * _WINDOW  # so that no window lies across two slots
    judged = recording.excerpt([(start, start + whole) for start in range(0, len(samples), slot_samples)], None)
    floor = _floor_of(recording)
    busy = np.concatenate([busy for _, busy in scan(judged, ThresholdDetector(_WINDOW, _PFA), floor)])
    if floor.noise is None or (busy.all() and not floor.lines.are_signals):
        raise InputError(f"{recording.name} has no stretch of noise to set its level by. Use a recording with pauses.")
    busy_slots = busy.reshape(slots, -1).any(axis=1)
    # One DC offset for all channels is the receiver's to track. One that differs by channel would read as a signal.
    scaled = ((samples - floor.dc) * 10 ** (-floor.noise.dbfs / 20)).astype(np.complex64)
    return _resampled(scaled, slots * played_slot), busy_slots


def _resampled(samples: Samples, length: int) -> Samples:
    """Keeps the middle of a wider band, or puts noise around a narrower one. Either way the floor stays at 1."""
    if length == len(samples):
        return samples
    spectrum, half = fft.fft(samples, norm="ortho"), min(length, len(samples)) // 2
    played = white_noise(np.random.default_rng(0), length)
    played[:half], played[-half:] = spectrum[:half], spectrum[-half:]
    return fft.ifft(played, norm="ortho")
