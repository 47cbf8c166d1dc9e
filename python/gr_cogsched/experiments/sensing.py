"""`sense`: the bursts in a recording."""

from collections.abc import Callable

import numpy as np

from ..core import checks
from ..core.arrays import Samples
from ..errors import InputError
from ..metrics.rows import Result
from ..recordings.recording import Recording
from ..sensing.bursts import BurstFinder

_RUNS, _RUN_WINDOWS = 64, 256
_MOST_STUDIED = 1 << 23  # samples
_LEAST_WINDOWS = 8


def sample_windows(recording: Recording, window: int) -> Samples:
    """Runs of windows from all over the recording, so that the floor is known before the first is judged."""
    windows = _spread_windows(recording, window)
    with np.errstate(over="ignore", invalid="ignore"):
        plausible = np.abs(windows) < 1e15
    if not plausible.mean() > 0.9:
        raise InputError(
            f"Many samples of {recording.path} are NaN or huge, so it is probably not cf32. Set its format."
        )
    return windows


def _spread_windows(recording: Recording, window: int) -> Samples:
    total = recording.length // window
    wanted = min(_RUNS * _RUN_WINDOWS, max(_MOST_STUDIED // window, _LEAST_WINDOWS))
    if total <= wanted:
        return recording.read(0, total * window).reshape(-1, window)
    run = min(_RUN_WINDOWS, max(wanted // 8, 1))
    firsts = np.linspace(0, total - run, wanted // run).astype(int)
    return np.concatenate([recording.read(first * window, run * window) for first in firsts]).reshape(-1, window)


def sense(
    recording: Recording,
    window: int,
    pfa: float,
    min_gap: int,
    noise_dbfs: float | None,
    remove_dc: bool,
    progress: Callable[[int, int], None],
) -> Result:
    from ..blocks import EnergyDetector
    from ..flowgraphs.sensing import detect

    block = EnergyDetector(window=window, pfa=pfa, noise_dbfs=noise_dbfs, remove_dc=remove_dc)
    finder = BurstFinder(window, checks.whole("--min-gap", min_gap))
    least = window * (_LEAST_WINDOWS if noise_dbfs is None else 1)
    if recording.length < least:
        raise InputError(
            f"{recording.path} has {recording.length} samples, and windows of {window} need at least {least}. "
            "Use a shorter --window or a longer recording."
        )
    studied = sample_windows(recording, window)
    block._detector.prime(studied)
    detect(block, recording.pieces(), finder.add, lambda done: progress(done * window, recording.length))
    notes = list(recording.notes)
    if block.noise_dbfs() is None:
        notes.append("No stretch of noise was found, so everything counts as busy. Give the floor with --noise-dbfs.")
    return {
        "bursts": finder.bursts,
        "busy_fraction": finder.busy_windows / finder.windows,
        "noise_dbfs": block.noise_dbfs(),
        "samples": recording.length,
        "sample_rate": recording.rate,
        "notes": notes,
    }
