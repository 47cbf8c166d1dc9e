"""The known sequence that probes and placeholder bursts carry, and the gain measured from it."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.arrays import Samples
from ...core.compilation import kernel
from .search import CLEAR, PilotFit, Ray, fit_pilots, strongest_ray

LOUD = 3.0  # a residue of more than this many times the noise holds a signal

# Noise moves an amplitude estimate by more than k standard errors with probability exp(-k^2): here 1e-11.
_SAFE_ERRORS = 5.0
_REMEMBERED = 64  # windows from which the floor is learnt
_FIRST_SEARCHES = 12  # the first windows of each kind are all searched
_DOUBTFUL_PERIOD, _USUAL_PERIOD = 40, 500  # after that, one in so many
_SHORTEST_SEARCH, _LONG_BURST = 32, 1024  # samples
_MOVED = 0.1  # the share of their power that pilots must have lost, to count as moved


@lru_cache(maxsize=1024)
def pilot(length: int, link: int = 0) -> Samples:
    """Returns unit-power QPSK. Each length is a prefix of a link's sequence. Callers share it: change none."""
    return _sequence(1 << (length - 1).bit_length(), link)[:length]


@lru_cache(maxsize=32)
def _sequence(length: int, link: int) -> Samples:
    quadrants = np.random.PCG64(link).random_raw(length) >> np.uint64(62)
    return np.exp(0.5j * np.pi * (quadrants + 0.5)).astype(np.complex64)


class PilotReading(NamedTuple):
    snr: float
    bound: float  # the true SNR is under it; infinite if that cannot be known
    rest: float = 0.0  # the power of all but the pilots, over the noise


class PilotMeter:
    """Measures the SNR of pilots. With no `noise_dbfs`, it learns the floor from what the pilots leave unexplained.

    It correlates with the pilots just as they were sent, and makes a full search only now and then. Once a sender's
    pilots have arrived delayed, off the carrier or with echoes ("moved"), it searches in all of that sender's bursts.
    """

    def __init__(self, noise_dbfs: float | None, noise_bandwidth: float = 1.0) -> None:
        """`noise_bandwidth` is the share of a channel's noise that the samples hold, after any channel filter."""
        self._noise_bandwidth = noise_bandwidth
        self._calibrated = noise_dbfs is not None
        self._noise = 10 ** (checks.number("noise_dbfs", noise_dbfs, -300, 300) / 10) if self._calibrated else 0.0
        self._residues: deque[tuple[float, int]] = deque(maxlen=_REMEMBERED)
        self._rays: dict[int | None, Ray] = {}  # the latest path of each sender whose pilots have moved
        self._evidence: dict[int | None, float] = defaultdict(float)  # for each sender, that its pilots have moved
        self._windows: Counter[Hashable] = Counter()  # how many of each kind have been measured
        _correlate(np.zeros(2, np.complex64), pilot(2))  # compile now, not in a running flowgraph
        fit_pilots(sent := pilot(_SHORTEST_SEARCH), sent, strongest_ray(sent, sent) or Ray(0, 0.0))

    @property
    def noise(self) -> float:
        """The floor's power; 0 until it has been learnt."""
        return self._noise

    def measure(self, received: Samples, sent: Samples, sender: int | None = None) -> PilotReading:
        amplitude, residue = _correlate(received, sent)
        if not math.isfinite(amplitude):
            return PilotReading(0.0, math.inf)
        fit = PilotFit(amplitude**2, residue, 1)
        if len(sent) >= _SHORTEST_SEARCH and (sender in self._rays or self._is_search_due(sender, len(sent), fit)):
            fit = self._searched(received, sent, sender, fit)
        residue = fit.residue / self._noise_bandwidth
        if not self._calibrated and residue > 0:
            self._learn(residue, len(received) - fit.freedom)
        if (noise := self._noise) == 0:
            return PilotReading(0.0, math.inf)
        # The residue takes in any interference, which blurs the estimate just as noise does.
        error = math.sqrt(max(noise, residue) / len(received))
        bound = (math.sqrt(fit.power) + _SAFE_ERRORS * error) ** 2
        if residue > LOUD * noise:  # it may be pilots that were not found
            bound += fit.residue
        return PilotReading(fit.power / noise, bound / noise, residue / noise)

    def _is_search_due(self, sender: int | None, length: int, fit: PilotFit) -> bool:
        """Returns whether to search this window. Moved pilots look like a fade or a primary, so those come up more."""
        is_faint = fit.power * length < CLEAR * fit.residue
        is_disturbed = fit.residue > _MOVED * fit.power + LOUD * self._noise
        self._windows[kind := (sender, length > _LONG_BURST, is_faint, is_disturbed)] += 1
        period = _DOUBTFUL_PERIOD if is_faint or is_disturbed else _USUAL_PERIOD
        return self._windows[kind] <= _FIRST_SEARCHES or self._windows[kind] % period == 0

    def _searched(self, received: Samples, sent: Samples, sender: int | None, as_sent: PilotFit) -> PilotFit:
        if (ray := strongest_ray(received, sent) or self._rays.get(sender)) is None:
            return as_sent
        fit = fit_pilots(received, sent, ray)
        if sender not in self._rays and not self._has_moved(sender, fit, as_sent, len(sent)):
            return as_sent
        self._rays[sender] = ray
        return fit

    def _has_moved(self, sender: int | None, fit: PilotFit, as_sent: PilotFit, length: int) -> bool:
        """Runs a CUSUM test on the energy that the search gains, in noise powers. One weak probe shows too little."""
        gained = (fit.power - (1 + _MOVED) * as_sent.power) * length * self._noise_bandwidth / max(fit.residue, 1e-300)
        spread = math.sqrt(fit.freedom)  # of what noise alone adds
        self._evidence[sender] = max(self._evidence[sender] + gained - 2 * spread, 0.0)
        return self._evidence[sender] > CLEAR + _SAFE_ERRORS * spread

    def _learn(self, residue: float, freedom: int) -> None:
        self._residues.append((residue, freedom))
        powers, weights = np.array(self._residues).T
        spread = 1 + 4 / np.sqrt(weights)
        clean = powers / spread <= (powers * spread).min()  # the others had a primary in them
        self._noise = float(np.average(powers[clean], weights=weights[clean]))


@kernel
def _correlate(received: Samples, known: Samples) -> tuple[float, float]:
    """Returns the pilot's amplitude, and the power of the rest."""
    path = 0j
    for index in range(len(received)):
        path += received[index] * known[index].conjugate()
    path /= len(received)
    residue = 0.0
    for index in range(len(received)):
        error = received[index] - path * known[index]
        residue += error.real**2 + error.imag**2
    return abs(path), residue / (len(received) - 1) if len(received) > 1 else 0.0
