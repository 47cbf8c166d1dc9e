"""An online deadline for the belief scheme: what a burst is worth in each state of a frame, on the band as it is now.

The rest of the frame is planned as if its slots were all like this one. A slot with no burst shows that they are not,
so the plan is then made again.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compilation import inlined, kernel
from ..link.walk import Rule
from ..problem import Deadline
from ..solver.induction import FRAMES, SUCCESS
from .look_ahead import LookAhead, slot_worth

_REWARDS = np.array([0, 1 / 8, 1 / 4, 1 / 2, 1, 2, 8, 1e3])  # that a slot's worth is found at, over its worth at none
_STATES_PER_SLOT = 100  # a long frame is planned again only as often as this pays for
_SPARE, _WORK = range(2)


class FrameRewards(NamedTuple):
    """The plan for the rest of a frame. Its spare slots are those that may still pass with no burst."""

    values: Floats  # [packets left, spare slots + 1]; empty with no online deadline
    worths: Floats  # of a slot, at each of the rewards
    last_plan: Ints  # the spare slots that it had, and the states that have been paid for since


def new_frame_rewards(deadline: Deadline | None) -> FrameRewards:
    shape = (deadline.packets + 1, deadline.slots - deadline.packets + 2) if deadline else (0, 0)
    return FrameRewards(np.zeros(shape), np.zeros(len(_REWARDS)), np.zeros(2, np.int64))


@inlined
def frame_reward(frame: FrameRewards, ahead: LookAhead, rule: Rule, left: int, slots_left: int) -> float:
    """Returns what a burst in this slot is worth to a frame that needs `left` more. `rule` has this slot's order."""
    spare, last_plan = slots_left - left, frame.last_plan
    if not (len(frame.values) and left > 0 and spare >= 0 and ahead.prices[FRAMES] > 0):
        last_plan[_SPARE] = -1
        return 0.0
    last_plan[_WORK] += _STATES_PER_SLOT
    is_new = slots_left == rule.frame_slots or last_plan[_SPARE] < 0
    if is_new or (spare < last_plan[_SPARE] and last_plan[_WORK] >= left * spare):
        last_plan[_SPARE], last_plan[_WORK] = spare, 0
        for at in range(len(_REWARDS)):
            reward = ahead.prices[SUCCESS] + (_REWARDS[at] * _scale(frame.worths) if at else 0.0)
            frame.worths[at] = slot_worth(
                ahead.groups, ahead.net_rates, ahead.later, rule.order, rule.airtime, rule.probe_energy, 1, reward
            )
        _plan(frame.values, frame.worths, ahead.prices[FRAMES], left, spare)
    return max(frame.values[left - 1, spare + 1] - frame.values[left, spare], 0.0)


@inlined
def _scale(worths: Floats) -> float:
    return max(worths[0], 1e-6)


@kernel
def _plan(values: Floats, worths: Floats, price: float, packets: int, spare_slots: int) -> None:
    """Fills `values`, which leave out what each slot is worth with no deadline. Column 0 is for a lost frame."""
    for column in range(1, spare_slots + 2):
        values[0, column] = price
        for left in range(1, packets + 1):
            skipped = values[left, column - 1]
            reward, at = (values[left - 1, column] - skipped) / _scale(worths), 1
            while at < len(_REWARDS) - 1 and _REWARDS[at] < reward:
                at += 1
            share = (reward - _REWARDS[at - 1]) / (_REWARDS[at] - _REWARDS[at - 1])
            values[left, column] = skipped + worths[at - 1] + share * (worths[at] - worths[at - 1]) - worths[0]
