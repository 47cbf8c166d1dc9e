"""How often sensing found a primary that was on (pd), and one that was not (pfa), on each channel."""

import numpy as np

from ..core.arrays import Floats
from .results.common import DetectionKeys
from .rows import Row, reported
from .tally import wilson_estimate

_LISTED_CHANNELS = 8


def new_detections(channels: int) -> Floats:
    """Returns counts of windows, as [channel, primary off or on, read free or busy].

    A window in which the primary starts or stops is left out.
    """
    return np.zeros((channels, 2, 2))


def detection_keys(detections: Floats) -> DetectionKeys:
    false_alarms, found = (
        [reported(wilson_estimate(int(busy), int(free + busy))) for free, busy in detections[:, is_on]]
        for is_on in (0, 1)
    )
    return {
        "pd": [share.mean for share in found],
        "pd_ci": [share.interval for share in found],
        "pfa": [share.mean for share in false_alarms],
        "pfa_ci": [share.interval for share in false_alarms],
    }


def detection_rows(measured: DetectionKeys | None) -> list[Row]:
    if measured is None or "pd" not in measured:
        return []
    listed = ("detections", measured["pd"], measured["pd_ci"]), ("false alarms", measured["pfa"], measured["pfa_ci"])
    return [
        Row(f"{label} on channel {channel}", shares[channel], intervals[channel])
        for channel in range(min(len(measured["pd"]), _LISTED_CHANNELS))
        for label, shares, intervals in listed
        if shares[channel] is not None
    ]
