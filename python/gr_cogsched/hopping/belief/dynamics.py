"""Learning how a band changes: each primary's availability and stays, and the memory of the fading.

A hopper returns to the channels that it found good, so plain averages of what it sees are biased. Each look is
therefore fitted as a prediction from the look before it, which holds however the looks were chosen.
"""

import math

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.compilation import jit, kernel
from ..solver.exposure import MOST_RENEWALS, renewal_rates, switch_rates
from .beliefs import BEFORE, BEFORE_SQUARED, COUNT, LAG, NOW, PRODUCT, READ_BUSY, WAS_BUSY

# The renewals in a slot that are tried, from stays of 100,000 slots to a primary that no look can follow.
_RENEWALS = np.concatenate([np.geomspace(1e-5, 4, 36), [8, 16, 32, 64, MOST_RENEWALS]])
_FINE_POINTS, _SHARP = 21, 0.995  # a finer grid is tried where three neighbours have that much of the posterior
_MOST_CAUTION = 0.2
_FEW_LOOKS, _MANY_LOOKS = 3, 100
_REMEMBERED_RENEWALS, _LEAST_MEMORY, _MOST_MEMORY = 1000.0, 20_000.0, 200_000.0  # the last two in slots
_LEAST_AGE, _BACK_OFF = 1000.0, 8  # slots, of a past that may be dropped; and the factor by which that can grow
_TOLD_SPREAD, _TOLD_DOUBT = 0.3, 0.01  # of the log of a stay that is told, and the chance that it is quite wrong
_SUREST = 1e-4  # no channel is taken to be free or busy more surely than this
_BUSY, _RENEWAL, _STARTS, _STOPS = range(4)

_GAIN_DECAYS = np.append(np.inf, np.geomspace(2, 1e-4, 24))  # in a slot, of the log of the gains' correlation
_SIGNIFICANT = 9.0  # the chi-square by which fading with memory must fit better than without
_PRIOR_PROBES, _GAIN_MEMORY = 3.0, 5000.0  # the second in slots


class PrimaryDynamics:
    """Learns each primary's availability and mean stay, as a two-state Markov chain.

    The given `availability` counts as `weight` renewals of each primary. `busy_slots` are the stays, if they are known.
    `reads_busy` has the probability that a look reads busy on a free channel, and on a busy one.
    """

    def __init__(
        self, availability: Floats, weight: float, busy_slots: Floats | None, slotted: bool, reads_busy: Floats
    ) -> None:
        self._prior_busy, self._weight = np.clip(1 - availability, 1e-3, 1 - 1e-3), weight
        told = None if busy_slots is None else renewal_rates(availability, busy_slots)
        self._priors = _renewal_priors(len(availability), told, slotted)
        self._slotted = slotted
        self._reads_busy = reads_busy
        self._ages = np.zeros(len(availability))  # the slots since each channel's past was last dropped
        self._least_ages = np.full(len(availability), _LEAST_AGE)
        self._looks: Floats | None = None
        self._found = np.empty((len(availability), 4))
        self._found[:, _BUSY] = np.clip(1 - availability, _SUREST, 1 - _SUREST)
        self._found[:, _RENEWAL] = _RENEWALS[-1] if told is None else told
        self._found[:, _STARTS:] = switch_rates(availability, 0.0 if busy_slots is None else busy_slots)
        self._found[:, _STOPS] *= told is not None

    @property
    def availability(self) -> Floats:
        return 1 - self._found[:, _BUSY]

    @property
    def memory(self) -> Floats:
        """The correlation of a channel's state from one slot to the next."""
        return np.exp(-self._found[:, _RENEWAL])

    @property
    def busy_slots(self) -> Floats:
        return 1 / (self.availability * (1 - self.memory if self._slotted else self._found[:, _RENEWAL]))

    @property
    def switch_rates(self) -> Floats:
        """[channel, starts or stops]: how often in a slot an unslotted primary switches, as in `exposure.py`."""
        return self._found[:, _STARTS:] * (not self._slotted)

    def learn(self, slots: int, looks: Floats, has_changed: Flags) -> None:
        """Takes the looks of so many slots. What was learnt before of a channel that has changed is dropped."""
        memory = np.clip(_REMEMBERED_RENEWALS / self._found[:, _RENEWAL], _LEAST_MEMORY, _MOST_MEMORY)
        kept = np.exp(-slots / memory) * ~self._outdated(slots, has_changed)
        looks = looks.reshape(len(looks), -1, looks.shape[-1])
        self._looks = looks if self._looks is None else kept[:, None, None] * self._looks + looks
        # A primary that was hardly ever seen might be too brief for any look to follow, but is not presumed to be.
        totals = self._looks.sum(axis=1)
        is_rare = (totals[:, READ_BUSY] < _FEW_LOOKS) & (totals[:, COUNT] > _MANY_LOOKS) & (not self._slotted)
        priors = self._priors / np.maximum(_RENEWALS * is_rare[:, None], 1)
        _fit_primaries(self._looks, priors, self._prior_busy, self._weight, self._reads_busy, self._found)

    def _outdated(self, slots: int, has_changed: Flags) -> Flags:
        """Returns the channels whose past is to be dropped.

        Each switch of a primary with long stays passes for a change until its stays are learnt, which takes a past
        with several of them. So a channel that keeps changing must wait ever longer.
        """
        self._ages += slots
        is_outdated = has_changed & (self._ages >= self._least_ages)
        keeps_changing = self._ages < _BACK_OFF * self._least_ages
        self._least_ages[is_outdated] = np.where(keeps_changing, _BACK_OFF * self._least_ages, _LEAST_AGE)[is_outdated]
        self._ages[is_outdated] = 0
        return is_outdated


def _renewal_priors(channels: int, told: Floats | None, slotted: bool) -> Floats:
    """Returns the prior probability of each renewal rate, as [channel, rate]."""
    # Where a burst's risk rests on the rate, all rates up to 1 are equally likely. That adds one switch to those seen,
    # so that a quiet spell is not taken for safety. Otherwise, slots are as likely to be independent as not.
    vague = np.append(np.ones(len(_RENEWALS) - 1), len(_RENEWALS)) if slotted else np.minimum(_RENEWALS, 1)
    priors = np.tile(vague / vague.sum(), (channels, 1))
    if told is None:
        return priors
    near = np.exp(-0.5 * (np.log(_RENEWALS / told[:, None]) / _TOLD_SPREAD) ** 2) + 1e-30
    return _TOLD_DOUBT * priors + near / near.sum(axis=1, keepdims=True)


@jit
def _fit_primaries(
    looks: Floats, priors: Floats, prior_busy: Floats, weight: float, reads_busy: Floats, found: Floats
) -> None:
    """Fills `found` with means over the posterior of the renewal rate, for each channel that has been looked at."""
    for channel in range(len(looks)):
        if looks[channel, :, COUNT].sum() <= 1e-3:
            continue
        fit = looks[channel], found[channel, _BUSY], prior_busy[channel], weight, reads_busy
        renewals, prior = _RENEWALS.copy(), priors[channel]
        posterior, busy = _posterior(renewals, prior, *fit)
        best = posterior.argmax()
        if 0 < best < len(renewals) - 1 and posterior[best - 1 : best + 2].sum() > _SHARP:
            share = np.arange(_FINE_POINTS) / (_FINE_POINTS - 1)
            renewals = renewals[best - 1] * np.exp(share * math.log(renewals[best + 1] / renewals[best - 1]))
            prior = prior[best - 1] * np.exp(share * math.log(prior[best + 1] / prior[best - 1]))
            posterior, busy = _posterior(renewals, prior, *fit)
        _summarise(posterior, renewals, busy, found[channel])


@jit
def _posterior(
    renewals: Floats, prior: Floats, sums: Floats, guess: float, prior_busy: float, weight: float, reads_busy: Floats
) -> tuple[Floats, Floats]:
    """Returns each renewal rate's probability, and the share of time that the primary is on at that rate."""
    evidence, busy = np.empty(len(renewals)), np.empty(len(renewals))
    cells = np.flatnonzero(sums[:, COUNT] > 1e-3)
    for at in range(len(renewals) - 1, -1, -1):
        guess, evidence[at] = _fit_busy(sums, cells, renewals[at], guess, prior_busy, weight, reads_busy)
        busy[at] = guess
    posterior = prior * np.exp(evidence - evidence.max())
    return posterior / posterior.sum(), busy


@kernel
def _summarise(posterior: Floats, renewals: Floats, busy: Floats, found: Floats) -> None:
    mean_busy = log_mean = log_square = stays_off = mean_stay = 0.0
    for at in range(len(posterior)):
        mean_busy += posterior[at] * busy[at]
        log_mean += posterior[at] * math.log(renewals[at])
        log_square += posterior[at] * math.log(renewals[at]) ** 2
        # Each is averaged in the way that makes a burst's risk the higher.
        stays_off += posterior[at] * math.exp(-renewals[at] * busy[at])
        mean_stay += posterior[at] / (renewals[at] * (1 - busy[at]))
    # A hopper favours the channels whose risk it underrates, so that is raised by a standard error.
    caution = min(math.sqrt(max(log_square - log_mean**2, 0.0)), _MOST_CAUTION)
    found[_BUSY], found[_RENEWAL] = mean_busy, math.exp(log_mean)
    found[_STARTS], found[_STOPS] = -math.log(min(stays_off, 1.0)) * (1 + caution), 1 / mean_stay


@jit
def _fit_busy(
    sums: Floats, cells: Ints, renewal: float, busy: float, prior_busy: float, weight: float, reads_busy: Floats
) -> tuple[float, float]:
    """Returns the likeliest share of time that the primary is on, by Newton's method, and the log evidence there."""
    # The probability that a look reads busy is base + slope * busy.
    base, slope, contrast = np.empty(len(sums)), np.empty(len(sums)), reads_busy[1] - reads_busy[0]
    for cell in cells:
        kept = math.exp(-renewal * sums[cell, LAG] / sums[cell, COUNT])
        base[cell] = reads_busy[0] + contrast * kept * sums[cell, WAS_BUSY] / sums[cell, COUNT]
        slope[cell] = contrast * (1 - kept)
    curvature = 1.0
    for _ in range(20):
        on, off = weight * prior_busy / busy, weight * (1 - prior_busy) / (1 - busy)
        rise, curvature = on - off, on / busy + off / (1 - busy)
        for cell in cells:
            chance = min(max(base[cell] + slope[cell] * busy, 1e-12), 1 - 1e-12)
            on, off = sums[cell, READ_BUSY] / chance, (sums[cell, COUNT] - sums[cell, READ_BUSY]) / (1 - chance)
            rise += slope[cell] * (on - off)
            curvature += slope[cell] ** 2 * (on / chance + off / (1 - chance))
        before = busy
        busy = min(max(busy + rise / curvature, busy / 4, _SUREST), 1 - (1 - busy) / 4, 1 - _SUREST)
        if (busy - before) ** 2 * curvature < 0.01:
            break
    evidence = weight * (prior_busy * math.log(busy) + (1 - prior_busy) * math.log(1 - busy))
    for cell in cells:
        chance = min(max(base[cell] + slope[cell] * busy, 1e-12), 1 - 1e-12)
        read_busy = sums[cell, READ_BUSY]
        evidence += read_busy * math.log(chance) + (sums[cell, COUNT] - read_busy) * math.log(1 - chance)
    return busy, evidence - 0.5 * math.log(curvature * (busy * (1 - busy)) ** 2)  # Laplace's approximation


class FadingDynamics:
    """Fits gain = mean + memory^lag * (the gain before - mean), with a mean for each channel and one memory for all."""

    def __init__(self, mean_gains: Floats) -> None:
        self.mean_gains, self.memory = mean_gains, 0.0
        self._probes: Floats | None = None

    def learn(self, slots: int, probes: Floats) -> None:
        kept = math.exp(-slots / _GAIN_MEMORY)
        self._probes = sums = probes if self._probes is None else kept * self._probes + probes
        count, total = sums[:, :, COUNT].sum(axis=1), sums[:, :, NOW].sum(axis=1)
        if not total.sum() > 0:
            return
        sums = sums[:, sums[:, :, COUNT].any(axis=0)]
        counts, lags, before, now = (sums[:, :, column] for column in (COUNT, LAG, BEFORE, NOW))
        # [decay, channel, lag]. A channel with few probes is taken to be like the others.
        kept_share = np.exp(-_GAIN_DECAYS[:, None, None] * np.maximum(lags / (counts + 1e-300), 1))
        fresh, usual = 1 - kept_share, total.sum() / count.sum()
        pull, weight = (fresh * (now - kept_share * before)).sum(axis=2), (fresh**2 * counts).sum(axis=2)
        means = (pull + _PRIOR_PROBES * usual) / (weight + _PRIOR_PROBES)
        squares = (kept_share * (kept_share * sums[:, :, BEFORE_SQUARED] - 2 * sums[:, :, PRODUCT])).sum(axis=2)
        errors = squares + means * (means * weight - 2 * pull)  # less the gains' own squares, which no fit changes
        variance = (sums[:, :, BEFORE_SQUARED].sum(axis=1) + usual**2) / (count + 1) / 2  # as of a Rayleigh channel
        misfits = (errors / variance).sum(axis=1)
        misfits[0] -= _SIGNIFICANT
        best = int(misfits.argmin())
        self.memory = math.exp(-_GAIN_DECAYS[best])
        # Neighbouring probes are alike, so they say more of the mean when each counts by what is new in it.
        news = (now - kept_share[best] * before).sum(axis=1), (fresh[best] * counts).sum(axis=1)
        self.mean_gains = np.clip((news[0] + _PRIOR_PROBES * usual) / (news[1] + _PRIOR_PROBES), 1e-3 * usual, 1e14)
