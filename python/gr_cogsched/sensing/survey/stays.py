"""Finds when a channel's primary is on (its "stays"), as the most likely path of a Viterbi search over its energies.

A fixed window is either too short for a weak stay or too long for a brief one. This finds both, and their edges.
"""

import math

import numpy as np
from scipy import ndimage, optimize

from ...core.arrays import Flags, Floats, Ints
from ...core.compilation import jit
from ..probabilities import weakest_snr

SLOT_PFA = 1e-4
_STRENGTHS = 6.0 ** np.arange(9)  # the SNRs that a stay is tried at, as multiples of the weakest


class StayFinder:
    """Finds the stays in one channel's energies, which have a mean of 1 for noise and `degrees` independent samples.

    A stay must last `window` energies to be found at `weakest_snr`. With `threshold_db`, its mean energy must also be
    that far above the noise.
    """

    def __init__(self, degrees: float, window: float, in_slot: int, threshold_db: float | None) -> None:
        self._degrees, samples = degrees, degrees * window
        self._switch = math.log(in_slot / SLOT_PFA) / 2  # noise makes a stay once in e^(2 switch) tries, at most

        def detectable(snr: float) -> float:
            least_mean = (2 * self._switch / samples + math.log1p(snr)) * (1 + snr) / snr
            return weakest_snr(least_mean, max(round(samples), 1))

        weakest = optimize.brentq(lambda snr: detectable(snr) - snr, 1e-4, 1e9)
        self.weakest_snr, self._least_mean = weakest, 0.0
        if threshold_db is not None:
            self._least_mean = 10 ** (threshold_db / 10)
            self.weakest_snr = max(weakest, weakest_snr(self._least_mean, max(round(samples), 1)))
        self._snrs = np.append(0.0, weakest * _STRENGTHS)
        self._edge_doubt = round(0.7 / (degrees * (weakest - math.log1p(weakest))))  # energies
        self._held, self._hold, self._state = np.empty(0), round(4 * window), 0

    def add(self, energies: Floats, is_last: bool) -> tuple[Floats, Flags]:
        """Returns the energies that are now decided, and which of them lie in a stay. The latest are held back."""
        energies = np.concatenate([self._held, energies])
        final = len(energies) if is_last else len(energies) - self._hold
        if final < (1 if is_last else self._hold):
            self._held = energies
            return energies[:0], np.empty(0, np.bool_)
        states = _likeliest(energies, self._snrs, self._degrees, self._switch, self._state)
        self._held, self._state = energies[final:], int(states[final - 1])
        starts = np.flatnonzero(np.diff(states, prepend=-1))
        lengths = np.diff(starts, append=len(states))
        is_stay = (states[starts] > 0) & (np.add.reduceat(energies, starts) > self._least_mean * lengths)
        is_on = np.repeat(is_stay, lengths)
        # The edges of the weakest stays are uncertain, and in doubt the channel is busy.
        is_on |= ndimage.maximum_filter1d(is_on & (states == 1), 2 * self._edge_doubt + 1)
        return energies[:final], is_on[:final]


@jit
def _likeliest(energies: Floats, snrs: Floats, degrees: float, switch: float, first: int) -> Ints:
    slopes, offsets = degrees * snrs / (1 + snrs), degrees * np.log1p(snrs)
    scores = np.full(len(snrs), -switch)
    scores[first] = 0.0
    came_from, best = np.empty((len(energies), len(snrs)), np.int8), first
    for at in range(len(energies)):
        leader, top = best, scores[best]
        for state in range(len(snrs)):
            stays = scores[state] >= top - switch
            came_from[at, state] = state if stays else leader
            scores[state] = (scores[state] - top if stays else -switch) + slopes[state] * energies[at] - offsets[state]
        best = int(np.argmax(scores))
    states = np.empty(len(energies), np.int64)
    state = best if scores[best] - switch > scores[0] else 0
    for at in range(len(energies) - 1, -1, -1):
        states[at] = state
        state = came_from[at, state]
    return states
