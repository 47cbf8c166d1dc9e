"""The bursts of a user's recording, as a primary to try detectors on."""

import os
from collections.abc import Callable

import numpy as np

from ...core.arrays import Ints, Samples
from ...core.notes import Code, Note
from ...errors import InputError
from ...recordings.scratch import MOST_UNPACKED_GB
from .receiving import recorded
from .sense import SenseSettings, sense_recording

_FINDING = SenseSettings(
    window=64, pfa=1e-4, threshold_db=None, min_gap=256, min_burst=0, noise_dbfs=None, remove_dc=True
)
_MOST_SAMPLES = 1 << 23
_CLEAN_DB = 10.0  # under this SNR, a burst's own noise matters
_LEAST_WINDOWS = 20  # different ones


def recorded_primary(
    path: str | os.PathLike[str], sample_format: str | None, window: int
) -> tuple[Callable[[np.random.Generator, int], Samples], str, list[Note]]:
    """Returns what draws windows from inside the bursts, the primary in words, and notes.

    Each burst is scaled to a power of 1. A recording in which no pause is found counts as one burst.
    """
    with recorded(path, sample_format, None, None, None, 1.0, 0, MOST_UNPACKED_GB) as recording:
        found = sense_recording(recording, _FINDING, lambda *_: None)[0]
        spans = (np.reshape(found["bursts"], (-1, 2)) - recording.first_index).tolist()
        snrs_db, notes = [snr for snr in found["snr_db"] if snr is not None], []
        if found["busy_fraction"] < 0.01 and max((end - start for start, end in spans), default=0) < window:
            spans, snrs_db = [[0, recording.length]], []
            text = f"No bursts stand out in {recording.name}, so all of it is taken for the primary, noise and all."
            notes.append(Code.SIGNAL_MAY_BE_FLOOR.note(text))
        bursts, room = [], _MOST_SAMPLES
        for start, end in spans:
            if min(end - start, room) >= window:
                bursts.append(burst := recording.read(start, min(end - start, room)))
                room -= len(burst)
    powers = [float(np.mean(np.abs(burst) ** 2, dtype=float)) for burst in bursts]
    bursts = [
        burst * np.float32(power**-0.5) for burst, power in zip(bursts, powers, strict=True) if 0 < power < np.inf
    ]
    if not bursts:
        longest = max((end - start for start, end in spans), default=0)
        raise InputError(
            f"{recording.name} has no burst that holds a window of {window:,} samples: its longest has {longest:,}. "
            "Shorten --window."
        )
    if snrs_db and (usual_db := float(np.median(snrs_db))) < _CLEAN_DB:
        text = f"Its bursts are only {usual_db:.0f} dB over the recording's own noise, which counts as signal here."
        notes.append(Code.WEAK_SIGNAL.note(text))
    samples = np.concatenate(bursts)
    if len(samples) < _LEAST_WINDOWS * window:
        text = f"Its bursts hold only {len(samples) // window} different windows, so the intervals are too narrow."
        notes.append(Code.FEW_WINDOWS.note(text))
    return (
        _drawer(samples, np.array([len(burst) for burst in bursts]), window),
        f"the bursts of {recording.name}",
        notes,
    )


def _drawer(samples: Samples, lengths: Ints, window: int) -> Callable[[np.random.Generator, int], Samples]:
    """No window spans two bursts."""
    starts_before = np.cumsum(lengths - window + 1)

    def draw(random: np.random.Generator, count: int) -> Samples:
        picks = random.integers(starts_before[-1], size=count)
        starts = picks + (window - 1) * starts_before.searchsorted(picks, "right")
        return samples[starts[:, None] + np.arange(window)]

    return draw
