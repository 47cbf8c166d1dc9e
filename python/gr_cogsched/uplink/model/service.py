"""The service table: how long a packet takes to send, and how much interference it causes, at each power level."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Records
from ...core.fading import Fading, chances_above, rank_points
from ..cell import Cell, hears_primary, takes_any_packets
from ..state import MOST_LOAD
from .channels import airtimes, fixed_power, stop_thresholds
from .rates import bits_at, snr_for, snrs_for

# The rows of service[user, row, level].
POWER = 0  # the level P, at which a user sends with min(P, peak_interference / g)
SLOTS = 1  # the mean slots that a packet takes: 1 / mu
BATCH_SLOTS = 2  # those plus the slots of the packets ahead of it in its batch
SLOTS_SQUARED = 3  # a packet's share of the mean square of its batch's slots
INTERFERENCE = 4  # the mean interference of a slot in which the user is served

_LEVELS = 48
_BINS = 2048  # per packet
_DAMPING = 1e-9  # of the terms that would wrap around in the FFT
_LONGEST = 1e30  # slots, for a packet that would never leave
_PRIMARY_RANKS, _PRIMARY_CHANCES = rank_points(24)
_PRIMARY_FADES = -np.log1p(-_PRIMARY_RANKS)

_Law = tuple[Callable[[Floats], Floats], float]  # P(a slot carries more than so many bits), and its mean interference


class Profile(NamedTuple):
    """A user's statistics, as given or learnt, with the gains as the scheduler sees them."""

    arrival: float
    packet_bits: float
    burst: float
    gain: float
    interference_gain: float


class ServiceModel:
    """Builds service tables. Each public method returns one, service[user, row, level], with full power at level 0."""

    def __init__(self, cell: Cell, state: Records, profiles: Sequence[Profile]) -> None:
        self._cell, self._state, self._profiles = cell, state.copy(), profiles
        self._state["airtime"] = 1.0
        self._top = float(cell.limits.max_power)

    def full_power(self) -> Floats:
        return self._table(lambda _: [self._top])

    def ladder(self) -> Floats:
        """Returns a table whose levels fall geometrically to the least at which the user alone could keep up."""

        def powers(user: Profile) -> Floats:
            least = snr_for(self._state, user.arrival * user.packet_bits) / user.gain
            # Levels that the peak limit cuts to one power would cost the same, and a local search would stop on them.
            top = self._top if hears_primary(self._cell) else fixed_power(self._cell, self._top, user.interference_gain)
            return np.array([self._top, *np.geomspace(top, min(max(least, top * 1e-9), top / 2), _LEVELS)[1:]])

        return self._table(powers)

    def two_levels(self) -> Floats:
        """Returns a table for P_max and for P_min, the least common power that keeps the load within its margin."""
        arrivals = np.array([user.arrival for user in self._profiles])
        low, high = self._top * 1e-9, self._top
        while high > 1.01 * low:
            middle = math.sqrt(low * high)
            load = arrivals @ self._table(lambda _, power=middle: [power])[:, SLOTS, 0]  # type: ignore[misc]
            low, high = (low, middle) if load <= MOST_LOAD else (middle, high)
        return self._table(lambda _: [self._top, high])

    def _table(self, powers: Callable[[Profile], Sequence[float] | Floats]) -> Floats:
        kinds = list(zip(self._profiles, (user.fading for user in self._cell.users), strict=True))
        rows = {(user, law): [self._column(user, law, power) for power in powers(user)] for user, law in set(kinds)}
        return np.array([rows[kind] for kind in kinds]).transpose(0, 2, 1).copy()

    def _column(self, user: Profile, law: Fading, level: float) -> tuple[float, ...]:
        exceeds, interference = (self._faded if hears_primary(self._cell) else self._fixed)(user, law, level)
        most_bits, is_fluid = bits_at(self._state, 40 * level * user.gain), takes_any_packets(self._cell)  # of a slot
        # A packet of very many slots is worked out from a shorter one; both moments' parts grow linearly with length.
        bits = most_bits if is_fluid else min(user.packet_bits, 16 * most_bits)
        width = bits / (_BINS - 0.5)
        beyond = exceeds((np.arange(_BINS) + 0.5) * width) if bits else np.zeros(1)
        if beyond[0] < 1e-6:
            return level, _LONGEST, _LONGEST, _LONGEST**2, interference
        if is_fluid:  # a packet takes only its share of a slot, but leaves no sooner than that ends
            mean = user.packet_bits / (width * beyond.sum())
            return level, mean, max(user.burst * mean, 1.0), mean + (2 * user.burst - 1) * mean**2, interference
        mean, square = _passage_moments(-np.diff(beyond, prepend=1.0))
        variance = square - mean**2
        if bits < user.packet_bits:
            mean += (user.packet_bits - bits) / (width * beyond.sum())
            variance *= user.packet_bits / bits
        return level, mean, user.burst * mean, variance + (2 * user.burst - 1) * mean**2, interference

    def _faded(self, user: Profile, law: Fading, level: float) -> _Law:
        """Returns the law of a slot for an exponential g. The peak limit binds where g / mean(g) exceeds `knee`."""
        peak = self._state["peak_interference"][0]
        knee = peak / (level * user.interference_gain) if user.interference_gain else math.inf

        def exceeds(bits: Floats) -> Floats:
            needed = snrs_for(self._state, bits) / (level * user.gain)
            if law.law != "rayleigh":  # beyond the knee, g is that plus another exponential
                capped = chances_above(law, needed[:, None] * (1 + _PRIMARY_FADES / knee)) @ _PRIMARY_CHANCES
                return chances_above(law, needed) * -math.expm1(-knee) + math.exp(-knee) * capped
            return np.exp(-needed) * (1 - (math.exp(-knee) * needed / (needed + knee) if knee < 700 else 0))

        # The modem is silent below its slowest MCS. That depends on g too, which the virtual queues make up for.
        sending = float(exceeds(np.zeros(1))[0])
        return exceeds, sending * level * user.interference_gain * -math.expm1(-knee)

    def _fixed(self, user: Profile, law: Fading, level: float) -> _Law:
        """Returns the law of a slot for a fixed g, with a gamma drawn for each channel, under the stopping rule."""
        power, left = fixed_power(self._cell, level, user.interference_gain), airtimes(self._cell)
        thresholds = stop_thresholds(self._cell, self._state, law, user.gain, user.interference_gain)
        free = np.array(self._cell.availability or [1.0])
        good = chances_above(law, thresholds / user.gain)
        tried = free * np.cumprod([1, *(1 - free * good)[:-1]])

        states = self._state.repeat(len(left))
        states["airtime"] = left

        def chances(bits: Floats) -> Floats:
            needed = np.array([snrs_for(states[place : place + 1], bits) for place in range(len(left))]) / power
            return tried[:, None] * chances_above(law, np.maximum(needed, thresholds[:, None]) / user.gain)

        airtime = float(left @ chances(np.zeros(1))[:, 0])
        return lambda bits: chances(bits).sum(axis=0), power * user.interference_gain * airtime


def _passage_moments(mass: Floats) -> tuple[float, float]:
    """Returns the mean and mean square of the draws from `mass` until their sum passes its last bin.

    The method is renewal theory, with the sums over all numbers of draws done by an FFT.
    """
    size = 4 * len(mass)
    decay = _DAMPING ** (np.arange(len(mass)) / size)
    renewal = 1 / (1 - np.fft.rfft(mass * decay, size))
    mean, pairs = (float((np.fft.irfft(series)[: len(mass)] / decay).sum()) for series in (renewal, renewal**2))
    return mean, 2 * pairs - mean
