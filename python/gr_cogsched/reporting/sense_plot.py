"""What `sense --plot` draws."""

import numpy as np

from ..metrics.results.spectrum import SenseResult
from ..recordings.recording import Recording
from ..sensing.offline.floor_track import FloorTrack
from ..sensing.offline.recorded_floor import pieces_of
from .charts import Line, Panel


def sense_panels(recording: Recording, window: int, result: SenseResult, track: FloorTrack) -> list[Panel]:
    """Plots a recording's level and bursts. Each point is the loudest window near it, so that no burst is missed."""
    stretch = window * -(-recording.length // (2000 * window))
    peaks = np.zeros(-(-(recording.length // window * window) // stretch))
    for start, rows in pieces_of(recording, window):
        with np.errstate(all="ignore"):
            powers = rows.var(axis=1)
        np.fmax.at(peaks, (start + window * np.arange(len(powers))) // stretch, powers)
    scale, floor = 1 / (recording.rate or 1), result["noise_dbfs"]
    least = 10 ** (((floor or -120) + track.decibels.min(initial=0)) / 10 - 0.5)
    levels, times = 10 * np.log10(np.clip(peaks, least, 1e30)), (np.arange(len(peaks)) + 0.5) * stretch * scale
    edges = np.array([[start, end, np.nan] for start, end in result["bursts"]]).ravel()
    edges = (edges - recording.first_index) * scale
    lines = [Line("level", times.tolist(), levels.tolist())]
    lines.append(Line("bursts", edges.tolist(), [levels.max() + 3] * len(edges)))
    if floor is not None:
        floors = floor + 10 * np.log10(track.gains(times / scale))
        lines.append(Line("noise floor", times.tolist(), floors.tolist(), is_guide=True))
    return [Panel("time (s)" if recording.rate else "sample", "level without DC (dBFS)", lines)]
