"""The simulated truth that a hopping scenario describes."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core import checks
from ..core.arrays import Flags, Floats, Samples
from ..errors import InputError
from ..hopping import Detector, Problem
from ..hopping.detection import likelihoods, operating_point
from ..hopping.problem import interference_gains_of, laws_of
from ..recordings.readers import open_recording
from ..recordings.recording import Recording
from ..scenario.hopping import HoppingScenario
from ..sensing.decider import Decider
from ..sensing.floor_track import FloorTrack
from ..sensing.recorded_floor import find_floor
from ..sensing.scan import scan
from ..sim.world import World, new_world
from .sensing import check_samples

_MOST_PLAYED = 1 << 24  # samples of each recording
_WINDOW, _PFA = 64, 1e-6


class Truth(NamedTuple):
    problem: Problem  # as a hopper that knew the air would pose it
    world: World
    recordings: dict[int, Samples]
    likelihoods: Floats  # [channel, busy, reading]


def truth_of(scenario: HoppingScenario, problem: Problem, slot_samples: int) -> Truth:
    air, count = scenario.air, scenario.channels
    played = {}
    for section in air.recordings:
        with open_recording(Path(section.file), section.format) as recording:
            played[section.channel] = _play(recording, slot_samples)
    if not (air.availability or scenario.availability or len(played) == count):
        raise InputError("A simulation needs the true availabilities. Add air.availability; the hopper won't see it.")
    availability = list(checks.each("", air.availability or scenario.availability or 0.0, count, ""))
    for channel, (_, busy) in played.items():
        availability[channel] = 1 - busy.mean()

    fading = [law.check() for law in air.fading] if air.fading else problem.fading
    informed = replace(problem, availability=availability, fading=fading)
    detector, soft = problem.detector or Detector(), problem.mode == "underlay"
    snrs = checks.each("", air.primary_snr or operating_point(detector).primary_snr, count, "")
    world = new_world(
        scenario.seed,
        availability,
        laws_of(informed, count),
        [1.0] * problem.users,
        interference_gains_of(problem, count),
        primary_fades=False,
        primary_snr=snrs,
        noiselike=detector.signal == "noiselike",
        scripts={channel: busy for channel, (_, busy) in played.items()},
        **air.dynamics(count),
    )
    errs = soft or problem.detector or air.primary_snr
    readings = np.stack([likelihoods(detector, soft, snr) if errs else np.eye(2) for snr in snrs])
    return Truth(informed, world, {channel: samples for channel, (samples, _) in played.items()}, readings)


def _play(recording: Recording, slot_samples: int) -> tuple[Samples, Flags]:
    """Whole slots of the recording, scaled to a noise floor of 1, and in which of them a primary is on."""
    slots = min(recording.length, _MOST_PLAYED) // slot_samples
    checks.whole("radio.slot_samples", slot_samples, _WINDOW)
    if slots < 1 or recording.length < 8 * _WINDOW:
        raise InputError(
            f"{recording.name} has {recording.length} samples, and a slot has {slot_samples}. Use a longer recording, "
            "or lower radio.slot_samples."
        )
    check_samples(recording)
    samples = recording.read(0, slots * slot_samples)
    whole = slot_samples // _WINDOW * _WINDOW  # so that no window lies across two slots
    judged = recording.excerpt([(start, start + whole) for start in range(0, len(samples), slot_samples)], None)
    # The simulated receiver has one floor, so a level that moves is left to count as a signal.
    floor = find_floor(recording, _WINDOW, track=FloorTrack())
    busy = np.concatenate([busy for _, busy in scan(judged, Decider(_WINDOW, _PFA), floor)])
    if floor.noise is None or busy.all():
        raise InputError(f"{recording.name} has no stretch of noise to set its level by. Use a recording with pauses.")
    busy_slots = busy.reshape(slots, -1).any(axis=1)
    # One DC offset for all channels is the receiver's to track. One that differs by channel would read as a signal.
    return ((samples - floor.dc) * 10 ** (-floor.noise.dbfs / 20)).astype(np.complex64), busy_slots
