"""The users' statistics: as given, or else learnt from their reports and bursts."""

import math

import numpy as np

from ...core.arrays import Records
from ...core.fading import LEAST_LEVEL, guessed_gain
from ..cell import MOST_ARRIVAL, Cell, hears_primary, takes_any_packets
from .estimation import least_gain, most_gain
from .service import Profile

_FIRST_REVIEW = 32  # slots
_LONGEST_WAIT = 100_000
_MEMORY = 1_000_000
_FIRST_GUESS = 1e-3  # packets per slot
_COUNTED = ("total_arrivals", "total_bits", "gain_sum", "interference_gain_sum", "gain_count")


class Learner:
    """Estimates arrival rates and mean gains over about the last million slots. The fading laws are as given."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._needed = any(None in (user.arrival, user.gain, user.interference_gain) for user in cell.users)
        self._slot = 0
        self._present = np.ones(len(cell.users))
        self._seen = np.zeros((len(_COUNTED), len(cell.users)))
        self._sums = np.zeros((1 + len(_COUNTED), len(cell.users)))  # the slots present, then the counts

    def next_review(self) -> float:
        """Returns the slot of the next update. Updates are frequent while little is known, and then rare."""
        return self._slot + min(max(self._slot // 2, _FIRST_REVIEW), _LONGEST_WAIT) if self._needed else math.inf

    def profiles(self, slot: int, users: Records) -> list[Profile]:
        elapsed, totals = slot - self._slot, np.array([users[name] for name in _COUNTED], float)
        self._sums *= math.exp(-elapsed / _MEMORY) ** self._present
        self._sums += np.vstack([elapsed * self._present, np.maximum(totals - self._seen, 0)])
        self._slot, self._seen, self._present = slot, totals, users["active"].astype(float)
        return [self._profile(index) for index in range(len(users))]

    def _profile(self, index: int) -> Profile:
        cell, user = self._cell, self._cell.users[index]
        slots, packets, bits, gains, primary_gains, count = self._sums[:, index].tolist()
        arrival, size = user.arrival, user.packet_bits or cell.packet_bits
        if arrival is None:
            arrival = min(
                (packets + 0.1) / (slots + 0.1 / _FIRST_GUESS), MOST_ARRIVAL if takes_any_packets(cell) else 1.0
            )
            size = _mean(bits, packets, 1, size) if bits else size
        guess = guessed_gain(cell.limits.max_power)
        # A given gain is moved to its worst case. A learnt one comes from measurements, which are there already.
        gain = (
            least_gain(float(user.gain), cell.estimation_error)
            if user.gain
            else _mean(gains, count, LEAST_LEVEL, guess)
        )
        to_primary = user.interference_gain
        if to_primary is None:
            to_primary = _mean(primary_gains, count, 0, guess)
        elif hears_primary(cell):
            to_primary = most_gain(float(to_primary), cell.estimation_error)
        return Profile(float(arrival), float(size), float(user.burst), gain, float(to_primary))


def _mean(total: float, count: float, least: float, guess: float) -> float:
    return min(max(total / count, least), 1e15) if count and math.isfinite(total) else guess
