"""The compiled steps by which a slot updates the beliefs, and by which the belief scheme plans with them.

`beliefs` is None for a link that keeps none, and `planner` for any scheme but the belief scheme. Numba compiles a
version for each case with the tests of None taken out, so the fast engines call these whatever the scheme, at no cost.
"""

from typing import NamedTuple

from ...core.arrays import Flags, Floats, Ints
from ...core.compilation import inlined
from ..link.guard import risks_of
from ..link.walk import EXPLORE_EVERY, UNKNOWN, Progress, Rule, channel_at, choose_probers, is_priced, look
from ..solver.exposure import exposure
from ..solver.induction import SUCCESS
from .beliefs import Beliefs, age, note_look, note_probe
from .frame_rewards import FrameRewards, frame_reward
from .look_ahead import LookAhead, appraise, choose_order, set_threshold, slot_worth


class Planner(NamedTuple):
    """The belief scheme's plan for the present slot."""

    ahead: LookAhead
    frame: FrameRewards
    reward: Floats  # [1]: what sending at all is worth in this slot, for a delay bound or a deadline
    neglected: Ints  # [1]: a channel that is now and then sensed first, or -1
    home: Ints  # [1]: a channel that is always sensed first, as other links share the band; or -1


@inlined
def open_slot(beliefs: Beliefs | None, planner: Planner | None, rule: Rule, progress: Progress) -> None:
    """Ages the beliefs by a slot, before its first window. A planner then writes its order into `rule`."""
    if beliefs is None:
        return
    age(beliefs.channels)
    if planner is not None:
        walk, ahead = progress.walk[0], planner.ahead
        first = planner.neglected[0] if walk["slot"] % EXPLORE_EVERY == 0 else -1
        first = first if planner.home[0] < 0 else planner.home[0]
        appraise(ahead, beliefs.channels, rule)
        choose_order(ahead, rule, ahead.prices[SUCCESS], first)
        slots_left = rule.frame_slots - walk["slot"] % max(rule.frame_slots, 1)
        reward = ahead.prices[SUCCESS] + frame_reward(planner.frame, ahead, rule, walk["packets_left"], slots_left)
        if reward > ahead.prices[SUCCESS] and len(rule.airtime) < len(rule.order):  # which channels fit now matters
            choose_order(ahead, rule, reward, planner.home[0])
        _plan_for_reward(planner, rule, reward)


@inlined
def _plan_for_reward(planner: Planner, rule: Rule, reward: float) -> None:
    ahead, planner.reward[0] = planner.ahead, reward
    slot_worth(
        ahead.groups, ahead.net_rates, ahead.later, rule.order, rule.airtime, rule.probe_energy, ahead.users, reward
    )


@inlined
def change_reward(planner: Planner, rule: Rule, delay_price: float) -> None:
    """Puts a new lambda_D to use in the present slot, whose order stays."""
    _plan_for_reward(planner, rule, planner.reward[0] + delay_price - planner.ahead.prices[SUCCESS])
    planner.ahead.prices[SUCCESS] = delay_price


@inlined
def recall(
    beliefs: Beliefs | None, planner: Planner | None, rule: Rule, progress: Progress, step: int, reading: int
) -> None:
    """Takes a window's reading, and tells the guard a burst's risks. A planner then writes a threshold to `rule`."""
    if beliefs is None:
        return
    if reading == UNKNOWN:
        return
    walk, index = progress.walk[0], channel_at(rule, progress, step)
    channel, risks, airtime = beliefs.channels[index], progress.guard.tracked_risks[index], rule.airtime[step]
    busy, lead = note_look(beliefs, index, walk["slot"], reading), 1 - airtime - rule.sensed_at[step]
    risks[0], risks[1] = exposure(busy, channel["starts"], channel["stops"], lead, airtime)
    look(rule, progress, step, reading)
    risks[0], risks[1] = risks_of(progress.guard, index, reading)  # more is known of a primary that is a link
    if planner is not None:  # noqa: SIM102 (Numba drops the branch only for a plain test of None)
        if reading < rule.thresholds.shape[2]:
            served = walk["served"]
            surplus = set_threshold(
                planner.ahead, beliefs.channels, rule, step, served, reading, risks, planner.reward[0]
            )
            if is_priced(rule.gain_tables, progress, index):
                rule.thresholds[served, step, reading] = surplus


@inlined
def recall_and_choose_probers(
    beliefs: Beliefs, planner: Planner | None, rule: Rule, progress: Progress, step: int, reading: int, probes: Flags
) -> None:
    """Does both in one call, as each call from Python costs the live path more than the work in it."""
    recall(beliefs, planner, rule, progress, step, reading)
    choose_probers(rule, progress, step, reading, probes)


@inlined
def note_gain(beliefs: Beliefs | None, progress: Progress, channel: int, gain: float) -> None:
    """Takes a probe's gain. Only the gains of a lone user are remembered."""
    if beliefs is None:
        return
    if len(progress.is_served) == 1:
        note_probe(beliefs, channel, progress.walk[0]["slot"], gain)
