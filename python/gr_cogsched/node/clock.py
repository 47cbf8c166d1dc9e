"""The network's time on this radio's clock, and where the slots lie in that time. Times are counts of samples."""

import math
from typing import NamedTuple

_ARRIVAL_ERROR = 1.0  # samples by which a burst's measured arrival scatters on a fading path
_LEAST_SCATTER = 0.05  # samples
_FIRST_DRIFT = 30e-6  # how far apart two oscillators may be, before anything is known of them
_WANDER = 0.03e-6  # how far their drift moves in a second


class NetworkClock:
    """Tracks the offset and the drift between the network's time and this radio's, with a Kalman filter.

    Until it is set, the two times are the same. It keeps its drift through any pause.
    """

    def __init__(self, sample_rate: float) -> None:
        self._wander = _WANDER**2 / sample_rate  # the drift's variance grows by this in each sample
        self.set(0, 0)

    def set(self, network_time: int, own_time: int, beyond: float = 0.0) -> None:
        """Starts afresh from one moment, which is `beyond` samples after `own_time`."""
        self._last = network_time  # of the latest measurement
        self._offset = own_time - network_time  # whole, as a float would not hold a count of samples since 1970
        self._error, self._drift = beyond, 0.0  # samples to add to the offset, and as many more with each sample
        self._error_variance, self._covariance, self._drift_variance = _ARRIVAL_ERROR**2, 0.0, _FIRST_DRIFT**2
        self._surprise, self._measurements = 0.0, 0  # the sum of the squared misses, each over its expected variance

    def own_time(self, network_time: int) -> int:
        return network_time + self._offset + round(self._error_at(network_time))

    def network_time(self, own_time: int) -> int:
        roughly = own_time - self._offset - round(self._error)
        return own_time - self._offset - round(self._error_at(roughly))

    def correct(self, network_time: int, own_time: int, beyond: float) -> None:
        """Takes a measurement: that moment of the network's time came `beyond` samples after `own_time`."""
        span = network_time - self._last
        drift_variance = self._drift_variance + self._wander * abs(span)
        covariance = self._covariance + span * drift_variance
        error_variance = self._error_variance + span * (self._covariance + covariance)
        expected, variance = self._error_at(network_time), error_variance + _ARRIVAL_ERROR**2
        miss = own_time - network_time - self._offset + beyond - expected
        self._last, self._error = network_time, expected + error_variance / variance * miss
        self._drift += covariance / variance * miss
        kept = _ARRIVAL_ERROR**2 / variance
        self._error_variance, self._covariance = error_variance * kept, covariance * kept
        self._drift_variance = drift_variance - covariance**2 / variance
        self._surprise, self._measurements = self._surprise + miss**2 / variance, self._measurements + 1

    @property
    def ppm(self) -> float:
        """By how much the network's clock is faster than this radio's."""
        return -1e6 * self._drift / (1 + self._drift)

    @property
    def ppm_error(self) -> float:
        """The standard error of `ppm`, judged by how the measurements have scattered."""
        scatter = math.sqrt(self._surprise / self._measurements) if self._measurements > 2 else 1.0
        return 1e6 * math.sqrt(self._drift_variance) * max(scatter, _LEAST_SCATTER / _ARRIVAL_ERROR)

    def _error_at(self, network_time: int) -> float:
        return self._error + self._drift * (network_time - self._last)


class PaceChange(NamedTuple):
    """A pace that holds for every slot from one moment of the network's time."""

    time: int
    pace: tuple[int, int]


class SlotSchedule:
    """A pace is a slot's length and its turnaround. Slot k of a pace starts at k times its length."""

    def __init__(self, pace: tuple[int, int]) -> None:
        self.pace = pace
        self.change: PaceChange | None = None  # that has been announced

    def advance_to(self, time: int) -> int:
        """Returns the number of the first slot that starts at `time` or later. `pace` is then that slot's."""
        number = -(-time // self.pace[0])
        if (change := self.change) is not None and number * self.pace[0] >= change.time:
            self.pace, self.change = change.pace, None
            number = -(-max(time, change.time) // self.pace[0])
        return number
