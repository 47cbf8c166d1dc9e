"""A hopper that remembers the band: its beliefs, their learning, and the calls that a slot makes to them.

The belief scheme plans with them. Under unslotted primaries, every scheme's guard also charges harm by them.
"""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Flags, Floats, Ints
from ...core.compilation import inlined
from ..link.walk import EXPLORE_EVERY, UNKNOWN, Progress, Rule, channel_at, choose_probers
from ..problem import stays_of
from ..solver.exposure import exposure
from ..solver.induction import SUCCESS
from ..solver.model import Model
from .beliefs import Beliefs, age, new_beliefs, note_look, note_probe
from .dynamics import FadingDynamics, PrimaryDynamics
from .frame_rewards import FrameRewards, frame_reward, new_frame_rewards
from .look_ahead import LookAhead, appraise, choose_order, new_look_ahead, set_threshold, slot_worth

_LONGEST_BETWEEN_FITS = 500  # slots
_CHANGED = 3000.0  # the likelihood ratio at which a channel's past is dropped


class Planner(NamedTuple):
    """What only the belief scheme has."""

    ahead: LookAhead
    frame: FrameRewards
    reward: Floats  # [1]: for a burst in this slot
    neglected: Ints  # [1]: a channel that is now and then sensed first, or -1


class Sightings(NamedTuple):
    """What a hopper has seen in so many slots, handed over for learning."""

    slots: int
    looks: Floats
    probes: Floats
    has_changed: Flags  # [channel]


class Memory:
    """`take_sightings` and `adopt` belong between two slots, and `learn` may run in any thread in between."""

    def __init__(self, model: Model, prior_weight: float, stays_are_told: bool) -> None:
        problem = model.problem
        self.beliefs = new_beliefs(model.availability, model.likelihoods)
        stays = np.array(stays_of(problem, model.count)) if stays_are_told else None
        self.primaries = PrimaryDynamics(model.availability, prior_weight, stays, problem.slotted, model.likelihoods)
        self._mean_gains = model.mean_gains
        self.planner, self.fading = None, None
        if problem.scheme == "belief":
            frame = new_frame_rewards(problem.deadline if model.online else None)
            self.planner = Planner(new_look_ahead(model), frame, np.zeros(1), np.full(1, -1))
            self.fading = FadingDynamics(self._mean_gains) if problem.users == 1 else None
        self._fitted = self._next_fit = 0
        self._has_news = True

    def take_sightings(self, slot: int) -> Sightings | None:
        """None unless it is time to learn: often at first, and at once when a channel has changed."""
        channels, looks, probes = self.beliefs.channels, self.beliefs.looks, self.beliefs.probes
        has_changed = channels["most_changed"] > _CHANGED
        if has_changed.any():
            for name in ("busier", "freer", "most_changed"):
                channels[name][has_changed] = 1.0
        elif slot < self._next_fit:
            return None
        sightings = Sightings(slot - self._fitted, looks.copy(), probes.copy(), has_changed)
        looks[:] = probes[:] = 0
        self._fitted, self._next_fit = slot, slot + min(slot // 4, _LONGEST_BETWEEN_FITS)
        return sightings

    def learn(self, sightings: Sightings) -> None:
        self.primaries.learn(sightings.slots, sightings.looks, sightings.has_changed)
        if self.fading is not None:
            self.fading.learn(sightings.slots, sightings.probes)
        self._has_news = True

    def follow(self, model: Model) -> None:
        """A new model may have other mean gains, and another cap on power."""
        self._mean_gains = model.mean_gains
        self._has_news = True

    def adopt(self, prices: Floats, neglected: int) -> None:
        if self.planner is not None:
            self.planner.ahead.prices[:], self.planner.neglected[0] = prices, neglected
        if not self._has_news:
            return
        self._has_news, channels = False, self.beliefs.channels
        channels["usual_busy"], channels["busy_memory"] = 1 - self.primaries.availability, self.primaries.memory
        channels["starts"], channels["stops"] = self.primaries.switch_rates.T
        channels["mean_gain"], channels["gain_memory"] = self._mean_gains, self.fading.memory if self.fading else 0.0
        if self.planner is not None:
            self.planner.ahead.groups["row"] = -1  # so that its rates are worked out again

    def persistence(self, slots: int) -> float:
        """The correlation over so many slots of the primaries, or of the gains if that is higher."""
        return max(float(np.mean(self.primaries.memory**slots)), self.fading.memory**slots if self.fading else 0.0)

    def learnt(self) -> dict[str, Any]:
        """In the terms of a scenario's `air`."""
        stays = self.primaries.busy_slots.tolist()
        return {"busy_slots": stays} | ({"fading_memory": self.fading.memory**0.5} if self.fading else {})

    def compile_for(self, rule: Rule, progress: Progress) -> None:
        """On copies, so that nothing is compiled in a running flowgraph."""
        beliefs, planner, rule, progress = deepcopy((self.beliefs, self.planner, rule, progress))
        open_slot(beliefs, planner, rule, progress)
        recall_and_choose_probers(beliefs, planner, rule, progress, 0, 0, np.zeros(1, np.bool_))
        recall(beliefs, planner, rule, progress, 0, 0)
        note_probe(beliefs, 0, 0, 1.0)
        deepcopy(self.primaries).learn(1, beliefs.looks, np.zeros(len(beliefs.channels), np.bool_))


@inlined
def open_slot(beliefs: Beliefs, planner: Planner | None, rule: Rule, progress: Progress) -> None:
    """Before a slot's first window. A planner writes its order into `rule`."""
    age(beliefs.channels)
    if planner is not None:
        walk, ahead = progress.walk[0], planner.ahead
        first = planner.neglected[0] if walk["slot"] % EXPLORE_EVERY == 0 else -1
        appraise(ahead, beliefs.channels, rule)
        choose_order(ahead, rule, ahead.prices[SUCCESS], first)
        slots_left = rule.frame_slots - walk["slot"] % max(rule.frame_slots, 1)
        reward = ahead.prices[SUCCESS] + frame_reward(planner.frame, ahead, rule, walk["packets_left"], slots_left)
        if reward > ahead.prices[SUCCESS] and len(rule.airtime) < len(rule.order):  # which channels fit now matters
            choose_order(ahead, rule, reward, -1)
        slot_worth(
            ahead.groups, ahead.net_rates, ahead.later, rule.order, rule.airtime, rule.probe_energy, ahead.users, reward
        )
        planner.reward[0] = reward


@inlined
def recall(beliefs: Beliefs, planner: Planner | None, rule: Rule, progress: Progress, step: int, reading: int) -> None:
    """After each window, and before its probes. It tells the guard the risks, and a planner writes its threshold."""
    if reading == UNKNOWN:
        return
    walk, index = progress.walk[0], channel_at(rule, progress, step)
    channel, risks, airtime = beliefs.channels[index], progress.guard.recalled_risks[index], rule.airtime[step]
    busy, lead = note_look(beliefs, index, walk["slot"], reading), 1 - airtime - rule.sensed_at[step]
    risks[0], risks[1] = exposure(busy, channel["starts"], channel["stops"], lead, airtime)
    if planner is not None:  # noqa: SIM102 (Numba drops the branch only for a plain test of None)
        if reading < rule.thresholds.shape[2]:
            set_threshold(
                planner.ahead, beliefs.channels, rule, step, walk["served"], reading, risks, planner.reward[0]
            )


@inlined
def recall_and_choose_probers(
    beliefs: Beliefs, planner: Planner | None, rule: Rule, progress: Progress, step: int, reading: int, probes: Flags
) -> None:
    """In one call, as each call from Python costs the live path more than the work that it does."""
    recall(beliefs, planner, rule, progress, step, reading)
    choose_probers(rule, progress, step, reading, probes)
