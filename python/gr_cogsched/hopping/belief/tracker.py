"""Trackers that follow each channel from one slot to the next, and learn how quickly it changes.

The belief scheme plans with them. Where primaries are unslotted, every scheme needs one to know a burst's risk.
"""

from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats
from ..adaptation.estimates import rounded_gains
from ..adaptation.tracker import Harm, Period, Tracker
from ..link.walk import Progress, Rule
from ..problem import LONGEST_STAY, Problem, stays_of
from ..solver.exposure import stays_for
from ..solver.model import Model
from . import memory
from .beliefs import Beliefs, new_beliefs, note_probe
from .dynamics import FadingDynamics, PrimaryDynamics

_LONGEST_BETWEEN_FITS = 500  # slots
_CHANGED = 3000.0  # the likelihood ratio at which a channel's past is dropped
_WORTH_SOLVING = 0.1  # the relative change in how often a primary starts


class _Observations(NamedTuple):
    """The counts in `Beliefs` since the dynamics were last fitted."""

    slots: int
    looks: Floats
    probes: Floats
    has_changed: Flags  # [channel]


class PrimaryTracker(Tracker):
    """Keeps the probability that each channel's primary is on, and learns how long it stays."""

    beliefs: Beliefs

    def __init__(self, model: Model, is_learning: bool) -> None:
        super().__init__(model, is_learning)
        problem = model.problem
        self.learns_stays = not problem.slotted and problem.busy_slots is None
        # A burst's risk grows with how often a primary starts, so no start may be put down to the false alarms of a
        # floor that may not be so high.
        likelihoods = model.likelihoods if problem.slotted else model.lowest_likelihoods
        self.beliefs = new_beliefs(model.availability, likelihoods)
        told_stays = None if problem.slotted or self.learns_stays else np.array(stays_of(problem, model.count))
        # At the lowest floor fewest looks read busy, so no channel is learnt to be freer than it is.
        reads_busy = model.lowest_likelihoods @ (likelihoods[1] > likelihoods[0])
        self._primaries = PrimaryDynamics(
            model.availability, self._prior_weight, told_stays, problem.slotted, reads_busy
        )
        self._mean_gains = model.mean_gains
        self._judged_busy = self.beliefs.judged_busy.copy()  # in the period that has ended
        self._to_fit: _Observations | None = None  # None if that period's end was no time for a fit
        self._last_fit = self._next_fit = 0  # slots
        self._has_news = True

    @property
    def availability(self) -> Floats:
        return self._primaries.availability

    def learnt(self) -> dict[str, Any]:
        return {"busy_slots": self._primaries.busy_slots.tolist()}

    def correlation_over(self, slots: int) -> float:
        return float(np.mean(self._primaries.memory**slots))

    def compile(self) -> None:
        deepcopy(self._primaries).learn(1, self.beliefs.looks.copy(), np.zeros(len(self._mean_gains), np.bool_))

    def open_slot(self, rule: Rule, progress: Progress) -> None:
        memory.open_slot(self.beliefs, None, rule, progress)

    def note_window(self, rule: Rule, progress: Progress, step: int, reading: int) -> None:
        memory.recall(self.beliefs, None, rule, progress, step, reading)

    def note_window_and_choose_probers(
        self, rule: Rule, progress: Progress, step: int, reading: int, probers: Flags
    ) -> None:
        memory.recall_and_choose_probers(self.beliefs, None, rule, progress, step, reading, probers)

    def end_period(self, slot: int) -> None:
        """The dynamics are fitted often at first, then more rarely, and at once when a channel has changed."""
        beliefs = self.beliefs
        self._judged_busy, self._to_fit = beliefs.judged_busy.copy(), None
        beliefs.judged_busy[:] = 0
        has_changed = beliefs.channels["most_changed"] > _CHANGED
        if has_changed.any() or slot >= self._next_fit:
            for name in ("busier", "freer", "most_changed"):
                beliefs.channels[name][has_changed] = 1.0
            self._to_fit = _Observations(
                slot - self._last_fit, beliefs.looks.copy(), beliefs.probes.copy(), has_changed
            )
            beliefs.looks[:] = beliefs.probes[:] = 0
            self._last_fit, self._next_fit = slot, slot + min(slot // 4, _LONGEST_BETWEEN_FITS)

    def learn(self, period: Period) -> Harm:
        """The guard knew each window's own risk, so its charges need only a correction."""
        energy, collisions = self.estimates.add_judged(period.slots, period.by_reading, period.gains, self._judged_busy)
        if self._to_fit is not None:
            self._fit(self._to_fit)
            self._has_news = True
        return Harm(energy, collisions, accepted=period.charged)

    def has_outdated(self, model: Model) -> bool:
        return self._is_learning or (self._to_fit is not None and self._stays_differ_from(model))

    def revised_problem(self, model: Model) -> Problem:
        problem = super().revised_problem(model)
        if not self.learns_stays:
            return problem
        stays = np.minimum(stays_for(self.availability, self._primaries.switch_rates[:, 0]), LONGEST_STAY)
        return replace(problem, availability=self.availability.tolist(), busy_slots=stays.tolist())

    def follow(self, model: Model) -> None:
        self._mean_gains = model.mean_gains
        self._has_news = True

    def adopt(self) -> bool:
        had_news, self._has_news = self._has_news, False
        if had_news:
            self._write_dynamics()
        return had_news

    def _fit(self, seen: _Observations) -> None:
        self._primaries.learn(seen.slots, seen.looks, seen.has_changed)

    def _write_dynamics(self) -> None:
        channels, primaries = self.beliefs.channels, self._primaries
        channels["usual_busy"], channels["busy_memory"] = 1 - primaries.availability, primaries.memory
        channels["starts"], channels["stops"] = primaries.switch_rates.T
        channels["mean_gain"] = self._mean_gains

    def _stays_differ_from(self, model: Model) -> bool:
        """The stays matter to a solution only through the prices of interference and collisions."""
        limits = model.problem.limits
        if not (self.learns_stays and (limits.avg_interference or limits.max_collision)):
            return False
        starts, solved_for = self._primaries.switch_rates[:, 0], model.channels.switch_rates[:, 0]
        return not np.allclose(starts, solved_for, _WORTH_SOLVING, 1 / LONGEST_STAY)


class PrimaryAndFadingTracker(PrimaryTracker):
    """Also keeps each channel's last gain, and learns how long a gain lasts. It serves one user only."""

    def __init__(self, model: Model, is_learning: bool) -> None:
        super().__init__(model, is_learning)
        self._fading = FadingDynamics(self._mean_gains)

    def learnt(self) -> dict[str, Any]:
        return super().learnt() | {"fading_memory": self._fading.memory**0.5}

    def correlation_over(self, slots: int) -> float:
        return max(super().correlation_over(slots), self._fading.memory**slots)

    def note_gain(self, progress: Progress, channel: int, gain: float) -> None:
        note_probe(self.beliefs, channel, int(progress.walk[0]["slot"]), float(gain))

    def _fit(self, seen: _Observations) -> None:
        super()._fit(seen)
        self._fading.learn(seen.slots, seen.probes)

    def _write_dynamics(self) -> None:
        super()._write_dynamics()
        self.beliefs.channels["gain_memory"] = self._fading.memory

    def _learnt_gains(self, model: Model) -> Floats:
        return rounded_gains(self._fading.mean_gains)
