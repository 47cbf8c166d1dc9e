"""Forecasts each channel's gain from readings that are a few slots old.

A reading reaches the sender two or three slots after it was taken, so what it is worth depends on how fast the path
fades. The forecast learns that by regression, for each age: a channel's gain is expected at its mean, plus a weight
times the distance of its last reading from that mean. The weight is near 1 on a path that drifts slowly, and near 0
where fades are shorter than the age. All of it is in decibels, which copes with a step in the path loss.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.fading import Fading, gains_at

_AGE_BINS = 6  # up to 3 slots, up to 7, up to 15 and so on
_MEAN_READINGS, _WEIGHT_READINGS = 32, 128  # that a channel's mean rests on, and an age's weight
_PRIOR_SQUARE = 2.0  # dB squared: until readings have strayed this much in all, the weight stays near a half
_TELLING_DB = 0.7  # a reading is worth its airtime if it typically moves the forecast by this much
_UNHEARD_DB = 6.0  # under its forecast, for a channel on which bursts keep going unheard
_LAW_POINTS = 32
_NEVER = -(1 << 30)


def to_db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-300))


def from_db(decibels: float) -> float:
    return float(10 ** (decibels / 10))


def gains_in_db(law: Fading) -> Floats:
    """Returns equally likely gains that stand for a fading law."""
    return 10 * np.log10(gains_at(law, (np.arange(_LAW_POINTS) + 0.5) / _LAW_POINTS))


class Outlook(NamedTuple):
    """One channel's forecast for one slot, and what that rests on."""

    gain_db: float
    mean_db: float
    deviation_db: float  # of the last reading from the mean
    age_bin: int | None  # of that reading; None if there has been none, and the forecast is only what we were told


class GainForecast:
    """One direction's gains. It starts from the `laws` that it is told, one for each channel."""

    def __init__(self, laws: Sequence[Fading]) -> None:
        self._means_db = [float(gains_in_db(law).mean()) for law in laws]
        self._last_db = list(self._means_db)
        self._last_slots, self._counts = [_NEVER] * len(laws), [0] * len(laws)
        self._products, self._squares = [0.0] * _AGE_BINS, [0.0] * _AGE_BINS  # the regression's sums
        self._weights = [0.5] * _AGE_BINS

    @property
    def readings_tell(self) -> bool:
        """Whether the path changes, and slowly enough that the freshest readings help to choose."""
        return self._weights[0] * math.sqrt(self._squares[0] / _WEIGHT_READINGS) > _TELLING_DB

    @property
    def last_read_in(self) -> int:
        """The slot of the latest reading of any channel."""
        return max(self._last_slots)

    def outlooks(self, slot: int) -> list[Outlook]:
        """Returns each channel's forecast for this slot."""
        outlooks = []
        for mean_db, last_db, read_in in zip(self._means_db, self._last_db, self._last_slots, strict=True):
            age_bin = min(max((slot - read_in).bit_length() - 2, 0), _AGE_BINS - 1)
            gain_db = mean_db + self._weights[age_bin] * (last_db - mean_db)
            outlooks.append(Outlook(gain_db, mean_db, last_db - mean_db, None if read_in == _NEVER else age_bin))
        return outlooks

    def note_reading(self, channel: int, slot: int, gain_db: float, outlook: Outlook) -> None:
        """Takes the gain that a channel had in a slot, for which the forecast had been `outlook`."""
        if (age := outlook.age_bin) is not None:
            kept, deviation = 1 - 1 / _WEIGHT_READINGS, outlook.deviation_db
            self._products[age] = kept * self._products[age] + deviation * (gain_db - outlook.mean_db)
            self._squares[age] = kept * self._squares[age] + deviation**2
            weight = (self._products[age] + _PRIOR_SQUARE / 2) / (self._squares[age] + _PRIOR_SQUARE)
            self._weights[age] = min(max(weight, 0.0), 1.0)
        self._add(channel, slot, gain_db)

    def note_unheard(self, channel: int, slot: int, outlook: Outlook) -> None:
        """Lowers a channel whose bursts are not even found, as beside a primary that only the receiver hears."""
        self._add(channel, slot, outlook.gain_db - _UNHEARD_DB)

    def _add(self, channel: int, slot: int, gain_db: float) -> None:
        self._counts[channel] = count = min(self._counts[channel] + 1, _MEAN_READINGS)
        self._means_db[channel] += (gain_db - self._means_db[channel]) / count
        self._last_db[channel], self._last_slots[channel] = gain_db, slot
