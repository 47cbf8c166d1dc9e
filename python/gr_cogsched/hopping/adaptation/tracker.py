"""Tracks the band from a link's own windows and probes, and estimates how much its bursts have harmed primaries."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats
from ..belief.beliefs import Beliefs
from ..link import walk
from ..problem import Problem, laws_of
from ..solver.induction import TOTALS
from ..solver.model import Model
from .estimates import Estimates

_MOST_PROBES_IN_VAIN = 500
_FAR_WEAKER = 0.7  # of the mean gain that a link was told


class Period(NamedTuple):
    """What a link has counted between two updates of its rule."""

    slots: int
    by_reading: Floats  # as in `walk.Progress`
    gains: Floats  # as in `walk.Progress`
    charged: Floats  # [total]: the harm that the guard charged to the limits


class Harm(NamedTuple):
    """The estimated harm of a period is `accepted`, plus the sums of the other two."""

    energy: Floats  # [channel, reading]: sent while a primary was on
    collisions: Floats  # [channel, reading]
    accepted: Floats  # [total]: the guard's charges that stand as they are


class Tracker:
    """Keeps each channel's long-run availability and mean gain. That is enough where primaries keep to our slots.

    The trackers in `belief/tracker.py` also follow each channel from one slot to the next. `end_period` and `adopt`
    are called between two slots. In between, the rule updater's job calls `learn`, in any thread.
    """

    beliefs: Beliefs | None = None  # of each channel's present state, for the compiled code
    learns_stays = False  # whether the first rule rests on a guess of how long primaries stay on

    def __init__(self, model: Model, is_learning: bool) -> None:
        """If it `is_learning`, the model's availabilities and mean gains are only guesses."""
        self._is_learning, self._prior_weight = is_learning, 2 if is_learning else 5
        self.estimates = Estimates(model.likelihoods, model.busy_scores, model.availability, self._prior_weight)
        self._probes_in_vain = 0.0  # since the last burst

    @property
    def availability(self) -> Floats:
        return self.estimates.availability

    def learnt(self) -> dict[str, Any]:
        """Returns what it has learnt of how quickly the band changes, under the keys of a scenario's `air`."""
        return {}

    def correlation_over(self, slots: int) -> float:
        """Returns how much of the band's state outlasts so many slots, from 0 to 1."""
        return 0.0

    def compile(self) -> None:
        """Compiles what `learn` will need, so that this does not happen in a running flowgraph."""

    # Within a slot.

    def open_slot(self, rule: walk.Rule, progress: walk.Progress) -> None:
        """Called before a slot's first window."""

    def note_window(self, rule: walk.Rule, progress: walk.Progress, step: int, reading: int) -> None:
        """Called after each window, and before its probes."""

    def note_window_and_choose_probers(
        self, rule: walk.Rule, progress: walk.Progress, step: int, reading: int, probers: Flags
    ) -> None:
        """Does both in one call to compiled code, as each call costs the live path more than the work in it."""
        walk.choose_probers(rule, progress, step, reading, probers)

    def note_gain(self, progress: walk.Progress, channel: int, gain: float) -> None:
        """Called for each probe that was measured."""

    # Between two updates of the rule.

    def end_period(self, slot: int) -> None:
        """Sets its own counts aside for `learn`."""

    def learn(self, period: Period) -> Harm:
        energy, collisions = self.estimates.add(period.slots, period.by_reading, period.gains)
        return Harm(energy, collisions, np.zeros(TOTALS))

    def doubt_gains(self, period: Period, model: Model) -> None:
        """Starts to learn if the link keeps waiting for gains that it was told of, and that never come."""
        has_sent = period.by_reading[walk.BURSTS].any()
        self._probes_in_vain = 0.0 if has_sent else self._probes_in_vain + period.gains[walk.PROBES].sum()
        if self._probes_in_vain >= _MOST_PROBES_IN_VAIN:
            told = model.mean_gains
            self._is_learning |= bool(self.estimates.mean_gains(told).max() < _FAR_WEAKER * told.max())

    def has_outdated(self, model: Model) -> bool:
        """Whether what it has learnt is worth a new solution."""
        return self._is_learning

    def revised_problem(self, model: Model) -> Problem:
        """Returns the model's problem, with what has been learnt in the place of its guesses."""
        if not self._is_learning:
            return model.problem
        means = self._learnt_gains(model).tolist()
        laws = [replace(law, mean=mean) for law, mean in zip(laws_of(model.problem, len(means)), means, strict=True)]
        return replace(model.problem, availability=self.availability.tolist(), fading=laws)

    def follow(self, model: Model) -> None:
        """Called with each new model, before it is solved."""

    def adopt(self) -> bool:
        """Puts what has been learnt to use in the slots that follow. Returns whether that changed `beliefs`."""
        return False

    def _learnt_gains(self, model: Model) -> Floats:
        return self.estimates.mean_gains(model.mean_gains)
