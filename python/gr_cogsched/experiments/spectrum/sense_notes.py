"""What `sense` and `survey` say when their answer rests on a guess."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...core.arrays import Flags, Floats, Samples
from ...core.notes import Code, Note
from ...recordings.recording import Recording
from ...sensing.bursts import runs_of
from ...sensing.detector import ThresholdDetector
from ...sensing.floor.noise import Noise
from ...sensing.offline.floor_track import FloorTrack
from ...sensing.offline.recorded_floor import RecordedFloor

UNDER_ONE_STEP = Code.FLOOR_QUANTISED.note(
    "The noise is under one step of the converter, so the floor is the converter's. Use more gain."
)

_GIVE_FLOOR = "--noise-dbfs"
_ROUGH_ERROR = 0.06  # of the floor: a quarter of a dB
_MOST_CLIPPED = 0.01
_LONG_LOOK = 64  # windows


def on_reading(remarks: Iterable[str]) -> list[Note]:
    """Returns what a file's reader says that it guessed or left out."""
    return [Code.FILE_READING.note(remark) for remark in remarks]


def on_damage(recording: Recording, samples: Samples, plausible: Flags) -> Iterator[Note]:
    if not plausible.all():
        yield Code.SAMPLES_NOT_FINITE.note("Some samples are NaN or infinite. What holds them counts as busy.")
    clipped = float((np.abs(samples.view(np.float32)) > 0.99).mean())
    if recording.sample_type.kind != "f" and clipped > _MOST_CLIPPED:
        yield Code.SAMPLES_CLIPPED.note(
            f"{clipped:.0%} of the samples are clipped, which spreads a signal over the band and understates its SNR. "
            "Record with less gain."
        )


def on_floor(floor: RecordedFloor, window: int, first_index: int) -> Iterator[Note]:
    noise = floor.noise
    if noise is None:
        yield Code.NO_NOISE_FOUND.note(
            f"No stretch of noise was found, so everything counts as busy. Give the floor with {_GIVE_FLOOR}."
        )
        return
    yield from on_track(floor.track, first_index)
    if noise.pause_frame:
        yield Code.FLOOR_FROM_PAUSES.note(
            f"The noise shows only in pauses of less than a window, so the floor was measured there, and nearly every "
            f"window is busy. --window {min(noise.pause_frame, window // 2)} would show the pauses."
        )
    if noise.recovers and floor.track.recoveries < 2:
        yield Code.FLOOR_MOVES.note(
            "The floor dips after bursts, as with automatic gain. Weak signals in those dips may be missed."
        )
    if floor.share_like_noise and not floor.track.doubtful:  # `on_track` says the same of those, with their place
        yield Code.SIGNAL_MAY_BE_FLOOR.note(
            f"{floor.share_like_noise:.0%} of the windows are a little above the floor, and look just like the noise. "
            f"They count as busy. If the gain changed, set --threshold-db, or give the higher floor with {_GIVE_FLOOR}."
        )
    if noise.is_squelched:
        yield Code.FLOOR_MAY_BE_SIGNAL.note(
            "Much of the recording is silence, as from a squelch. The floor is the lowest level in the rest. If that "
            f"is a signal, give a lower floor with {_GIVE_FLOOR}."
        )
    if floor.lines.are_signals:
        yield Code.SIGNAL_MAY_BE_FLOOR.note(
            f"Narrow carriers make up {floor.lines.share:.0%} of the lowest level, so they count as stations, and the "
            f"floor is the noise between them. If they are the receiver's spurs, give the floor with {_GIVE_FLOOR}."
        )
    elif floor.lines.share:
        yield Code.FLOOR_MAY_BE_SIGNAL.note(
            f"Narrow carriers that never pause make up {floor.lines.share:.0%} of what was taken for noise. If they "
            f"are stations and not the receiver's spurs, give the true floor with {_GIVE_FLOOR}."
        )
    elif noise.is_narrow:
        yield Code.FLOOR_MAY_BE_SIGNAL.note(
            f"What was taken for noise fills only about {1 / noise.colour:.0%} of the band. If it is a signal that "
            f"never pauses, give the true floor with {_GIVE_FLOOR}."
        )
    if noise.power < noise.step**2 / 6:
        yield UNDER_ONE_STEP
    elif noise.error > _ROUGH_ERROR:  # the converter's floor is exact, however little noise there is
        yield Code.FLOOR_ROUGH.note(
            f"The recording has little noise to measure, so the floor is rough. Give it with {_GIVE_FLOOR}."
        )


def on_track(track: FloorTrack, first_index: int) -> Iterator[Note]:
    if_signal = f"If it is a signal, fix the floor with {_GIVE_FLOOR}."
    if track.recoveries > 1:  # automatic gain explains the steps and the drift too, so they get no note
        yield Code.FLOOR_MOVES.note(
            f"The floor dips after {track.recoveries:,} bursts and climbs back, as with automatic gain, and was "
            "followed. Record at a fixed gain for true levels."
        )
    elif len(track.steps) == 1:
        sample, change = track.steps[0]
        yield Code.FLOOR_MOVES.note(
            f"The level {'rises' if change > 0 else 'falls'} by {abs(change):.1f} dB near sample "
            f"{first_index + sample:,}. That was taken for a change of gain, and the floor follows it. {if_signal}"
        )
    elif track.steps:
        yield Code.FLOOR_MOVES.note(
            f"The level steps {len(track.steps):,} times, within {np.ptp(track.decibels):.1f} dB. That was taken for "
            f"changes of gain or splices, and the floor follows it. {if_signal}"
        )
    if track.drift_db > 1 and track.recoveries < 2:
        yield Code.FLOOR_MOVES.note(
            f"The level drifts by {track.drift_db:.1f} dB, and the floor follows it. {if_signal}"
        )
    if track.glitch:
        yield Code.FLOOR_MOVES.note(
            f"The level is briefly {track.glitch[1]:.1f} dB lower near sample {first_index + track.glitch[0]:,}. That "
            f"was taken for a glitch. If it is the true floor, give it with {_GIVE_FLOOR}."
        )
    for start, end, rise in track.doubtful:
        yield Code.SIGNAL_MAY_BE_FLOOR.note(
            f"From sample {first_index + start:,} to {first_index + end:,} the level is {rise:.1f} dB higher, and "
            f"looks like the noise. It counts as a signal. If the gain changed, give that floor with {_GIVE_FLOOR}."
        )


def on_given_floor(found: Noise | None, given_dbfs: float) -> Iterator[Note]:
    if found is not None and found.dbfs <= given_dbfs - 3:
        yield Code.FLOOR_GIVEN_TOO_HIGH.note(
            f"The recording's own floor is {found.dbfs:.1f} dBFS, so the given one hides weak signals."
        )


def on_bursts(detector: ThresholdDetector, impulses: int, bursts: int) -> Iterator[Note]:
    if impulses >= max(5, bursts / 4):
        yield Code.IMPULSES.note(
            f"{impulses:,} of the bursts are impulses of a few samples, such as a power supply's clicks. "
            f"--min-burst {3 * detector.window} leaves them out."
        )
    if detector.state["dc_adoptions"]:
        yield Code.DC_OFFSET_MOVES.note(
            "A lasting level at 0 Hz was taken for a new DC offset. If it is a carrier, add --keep-dc, or tune with "
            "an offset."
        )
    if detector.noise is not None and detector.noise.dc_weight < 0.1 and not detector.noise.is_narrow:
        yield Code.DC_OFFSET_MOVES.note(
            "The DC offset wanders, so a weak signal at 0 Hz would be missed. Tune with an offset."
        )


class WeakSignals:
    """Looks for stretches that are mostly called free, and are nevertheless clearly above the floor."""

    def __init__(self, detector: ThresholdDetector) -> None:
        self._detector, self._rest = detector, np.empty((2, 0))
        self._is_raised: list[Flags] = []

    def add(self, statistic: Floats, busy: Flags) -> None:
        if (noise := self._detector.noise) is None:
            return
        both = np.hstack([self._rest, [statistic, busy]])
        whole = both.shape[1] // _LONG_LOOK * _LONG_LOOK
        (statistics, decisions), self._rest = both[:, :whole].reshape(2, -1, _LONG_LOOK), both[:, whole:]
        lowest = 1 + max(noise.scatter(self._detector.window), 0.1)
        is_raised = np.partition(statistics, _LONG_LOOK // 2)[:, _LONG_LOOK // 2] > lowest
        self._is_raised.append(is_raised & (decisions.mean(axis=1) < 0.5) & (noise.power > noise.step**2))

    def notes(self, first_index: int) -> Iterator[Note]:
        runs = runs_of(np.concatenate([np.empty(0, np.bool_), *self._is_raised]))
        runs = runs[runs[:, 1] - runs[:, 0] > 1] * _LONG_LOOK * self._detector.window
        if len(runs):
            start, end = (runs[np.argmax(runs[:, 1] - runs[:, 0])] + first_index).tolist()
            yield Code.WEAK_SIGNAL.note(
                f"From about sample {start:,} to {end:,} there is something too weak to be detected at these settings. "
                f"Try --window {min(16 * self._detector.window, 1 << 20)}."
            )
