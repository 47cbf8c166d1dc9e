"""Chooses the MCS and the power for a gain that is only forecast.

It keeps a histogram of how far bursts' SNRs have fallen from their forecasts. With the modem's error curves, that gives
each MCS's chance at a forecast SNR, and so the choice with the most expected goodput. On a still path that is the
fastest MCS that works. In fast fading it is one that loses a share of its blocks, which are sent again.

A fade thus moves the histogram. A collision moves nothing, as the receiver leaves collided blocks out of the SNR.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from .. import modem
from ..core.arrays import Floats
from ..core.fading import Fading
from ..modem.planning import MARGIN
from .forecast import from_db, gains_in_db, to_db

_STEP_DB = 0.25
_SNRS_DB = np.arange(-10, 45 + _STEP_DB, _STEP_DB)  # of the forecast
_ERRORS_DB = np.arange(-22, 10 + _STEP_DB, _STEP_DB)  # the true SNR less the forecast
_SNRS = 10 ** (_SNRS_DB / 10)
_TYPICAL_LENGTH = 8000  # samples of a burst
_PRIOR_BURSTS, _REMEMBERED_BURSTS = 2, 128  # that the told fading law counts for; that the histogram rests on
_REFRESH_EVERY = 8  # bursts
_COMPARED_DB = 5.0, 17.0  # the SNRs over which a forecast gain is compared with a sure one
_AS_GOOD = 0.998  # of the best goodput: no more power, and no slower MCS, is spent on the rest
# The error curves are for a still path in white noise. A margin on them grows while more blocks are lost than a burst's
# own SNR explains, and leaks away, so that collisions which went unnoticed cannot add up.
_MARGIN_STEP_DB, _MARGIN_KEPT, _LEAST_MARGIN_DB, _MOST_MARGIN_DB = 0.5, 0.994, -0.5, 10.0


class _Curves(NamedTuple):
    chances: Floats  # [MCS, each sum of a forecast SNR and an error]: that a block arrives
    nats: Floats  # [MCS]: a sample, if all blocks arrive
    sure_goodputs: Floats  # [SNR]: nats a sample that the solver's table gives, as a mean over the compared span
    least_snr: float  # of the slowest MCS


@cache
def _curves() -> _Curves:
    sums_db = _SNRS_DB[0] + _ERRORS_DB[0] + _STEP_DB * np.arange(len(_SNRS_DB) + len(_ERRORS_DB) - 1)
    chances = np.array([1 - modem.failure_chance(mcs, 10 ** (sums_db / 10)) for mcs in range(len(modem.MCS_TABLE))])
    snrs, sizes = modem.rate_table(_TYPICAL_LENGTH)
    nats = sizes * math.log(256) / _TYPICAL_LENGTH
    sure = np.where(snrs[:, None] * MARGIN <= _SNRS, nats[:, None], 0.0).max(axis=0)
    width = _place(_COMPARED_DB[1]) - _place(_COMPARED_DB[0])
    return _Curves(chances, nats, np.convolve(sure, np.full(width, 1 / width), "valid"), float(snrs[0] * MARGIN))


def _place(decibels: float, grid: Floats = _SNRS_DB) -> int:
    return min(max(round((decibels - grid[0]) / _STEP_DB), 0), len(grid) - 1)


class RateChoice:
    """One direction's rate control. Until it has seen bursts, it expects the errors of the told fading `law`."""

    def __init__(self, law: Fading) -> None:
        self._curves, self._margin_db, self._bursts = _curves(), 0.0, 0
        self._histogram = np.zeros(len(_ERRORS_DB))
        gains_db = gains_in_db(law)
        for error_db in gains_db - gains_db.mean():
            self._histogram[_place(error_db, _ERRORS_DB)] += 1 / len(gains_db)
        self._refresh()

    def sure_gain(self, forecast_db: float) -> float:
        """Returns the gain that, if it were known for sure, would give the goodput that this forecast is expected to.

        That is the gain for the stopping rule and the policies, whose solvers take gains as known.
        """
        return from_db(forecast_db - self._loss_db - self._margin_db)

    def chances(self, snr_db: float) -> Floats:
        """Returns the chance that a block arrives, for each MCS, at this forecast SNR."""
        return self._chances[:, _place(snr_db - self._margin_db)]

    def fastest_mcs(self, snr_db: float) -> int:
        """Returns the MCS with the most expected goodput, for a burst that can be filled."""
        return int((self.chances(snr_db) * self._curves.nats).argmax())

    def safe_mcs(self, snr_db: float, chance: float) -> int:
        """Returns the fastest MCS at which a block has this chance to arrive, or else the slowest."""
        return max(int(np.count_nonzero(self.chances(snr_db) >= chance)) - 1, 0)

    def mcs_for(self, snr_db: float, carried: Floats) -> int:
        """Returns the MCS that is expected to deliver the most, if each would carry that many of the waiting bytes.

        A few bytes thus go at an MCS that all but surely arrives, and at the fastest such, which keeps the burst short.
        """
        expected = self.chances(snr_db) * carried
        return int(np.flatnonzero(expected >= _AS_GOOD * expected.max())[-1]) if expected.any() else 0

    def least_power(self, forecast_db: float) -> float:
        """Returns the power under which even the slowest MCS would often fail."""
        return self._curves.least_snr / self.sure_gain(forecast_db)

    def best_power(self, forecast_db: float, price: float, most: float) -> float:
        """Returns the power up to `most` with the most expected nats a sample, less `price` times the power.

        This is water-filling on a forecast gain. It goes no lower than `least_power`, if `most` allows.
        """
        gain_db = forecast_db - self._margin_db
        gain, top = from_db(gain_db), _place(to_db(most) + gain_db)
        least = min(_place(to_db(self._curves.least_snr) + self._loss_db), top)
        worth = self._goodputs[least : top + 1] - price / gain * _SNRS[least : top + 1]
        best = least + int((worth >= worth.max() - (1 - _AS_GOOD) * self._goodputs[top]).argmax())
        # A step of the grid is added, as the SNR of a still path is not measured more finely than that.
        return min(float(_SNRS[best]) * from_db(_STEP_DB) / gain, most)

    def note_error(self, error_db: float) -> None:
        """Takes how far a burst's SNR was above its forecast."""
        self._bursts += 1
        weight = 1 / min(self._bursts + _PRIOR_BURSTS, _REMEMBERED_BURSTS)
        self._histogram *= 1 - weight
        self._histogram[_place(error_db, _ERRORS_DB)] += weight
        if self._bursts < _REFRESH_EVERY or self._bursts % _REFRESH_EVERY == 0:
            self._refresh()

    def note_blocks(self, mcs: int, measured_db: float, arrived: float) -> None:
        """Takes the share of a burst's blocks that arrived at a measured SNR. Leave out bursts that collided."""
        expected = self._curves.chances[mcs, _place(measured_db - self._margin_db) + _place(0.0, _ERRORS_DB)]
        margin_db = _MARGIN_KEPT * self._margin_db + _MARGIN_STEP_DB * (float(expected) - arrived)
        self._margin_db = min(max(margin_db, _LEAST_MARGIN_DB), _MOST_MARGIN_DB)

    def _refresh(self) -> None:
        curves = self._curves
        self._chances = np.array([np.correlate(curve, self._histogram, "valid") for curve in curves.chances])
        self._goodputs = (self._chances * curves.nats[:, None]).max(axis=0)
        low, high = map(_place, _COMPARED_DB)
        as_good_db = np.interp(
            self._goodputs[low:high].mean(), curves.sure_goodputs, _SNRS_DB[: len(curves.sure_goodputs)]
        )
        self._loss_db = _COMPARED_DB[0] - float(as_good_db)  # what the doubt in a forecast costs
