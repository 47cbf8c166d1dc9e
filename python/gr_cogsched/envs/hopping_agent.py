"""The observations and actions of Hopping-v0. The environment and a flowgraph's agent both make them here."""

import math

import numpy as np

from ..core.arrays import Floats, Records
from ..core.compilation import entry_point, kernel
from ..errors import InputError
from ..hopping.plugin.knowledge import NEVER, Knowledge, new_knowledge
from ..hopping.plugin.strategy import Slot, Strategy
from ..hopping.problem import Problem
from ..hopping.solver.model import reading_likelihoods
from .agent import LARGEST, Agent, Observation, checked_action, fields_of

_SINGLES = (
    *("is_first", "is_offer", "position", "snr", "risk", "airtime", "max_power", "water_filling"),
    *("power_left", "interference_left", "collisions_left", "waited", "packets_left", "slots_left"),
)
_ROWS = "on_offer", "reading", "reading_freshness", "last_snr", "snr_freshness", "free_share"
_ROUNDING = 1 + 1e-6  # so that a power which went through float32 still reaches its MCS


class HoppingTerms:
    """Turns what a link knows into observations, and actions into orders and powers.

    Powers are scaled by `reference`, so that an agent sees the same numbers whatever the scenario's units.
    """

    def __init__(self, problem: Problem, channels: int) -> None:
        if problem.users > 1:
            raise InputError("A hopping agent steers one link. Remove users, or write a Strategy.")
        self.reference = float(problem.limits.avg_power or problem.limits.max_power or 1.0)
        self.top_reading = reading_likelihoods(problem).shape[1] - 1
        self.fields, self.size = fields_of(_SINGLES, _ROWS, channels), len(_SINGLES) + len(_ROWS) * channels
        self.action_size = 1 + channels
        spare = new_knowledge(channels)
        self._observe = entry_point(_observe, spare.now, spare.channels, 1.0, 1, np.zeros(1, np.float32))
        _share(1.0, 1.0)

    def observe(self, known: Knowledge) -> Observation:
        observation = np.zeros(self.size, np.float32)
        self._observe(known.now, known.channels, self.reference, self.top_reading, observation)
        return observation

    def order_of(self, action: object) -> list[int]:
        priorities = checked_action(action, self.action_size).tolist()[1:]
        return sorted(range(len(priorities)), key=priorities.__getitem__, reverse=True)

    def power_of(self, action: object) -> float:
        share = max(float(checked_action(action, self.action_size)[0]), 0.0)
        return self.reference * share / (1 - share) if share < 1 else math.inf

    def action_for(self, power: float = 0.0, order: list[int] | None = None) -> Floats:
        action = np.zeros(self.action_size, np.float32)
        action[0] = _share(power, self.reference)
        for place, channel in enumerate(order or ()):
            action[1 + channel] = 1 - place / self.action_size
        return action  # type: ignore[return-value]


@kernel
def _share(power: float, reference: float) -> float:
    return min(_ROUNDING * power / (power + reference), 1.0) if power < math.inf else 1.0


@kernel
def _freshness(slot: int, now: int) -> float:
    return 0.0 if slot == NEVER else 1 / (1 + now - slot)


@kernel
def _observe(nows: Records, channels: Records, reference: float, top_reading: int, out: Observation) -> None:
    """Fills `out` in the order of _SINGLES and _ROWS."""
    now, count = nows[0], len(channels)
    rows = out[len(out) - 6 * count :]
    out[0] = now["slot"] == 0 and not now["is_offering"]
    if now["is_offering"]:
        out[1], out[2], out[3] = 1, now["position"], min(now["gain"] * reference, LARGEST)
        out[4], out[5] = now["risk"], now["airtime"]
        out[6], out[7] = _share(now["max_power"], reference), _share(now["water_filling"], reference)
        rows[now["channel"]] = 1
    out[8], out[9], out[10] = now["power_left"], now["interference_left"], now["collisions_left"]
    out[11], out[12], out[13] = now["waited"], now["packets_left"], now["slots_left"]
    for index in range(count):
        seen = channels[index]
        rows[count + index] = seen["reading"] / top_reading
        rows[2 * count + index] = _freshness(seen["sensed_slot"], now["slot"])
        rows[3 * count + index] = min(seen["gain"] * reference, LARGEST)
        rows[4 * count + index] = _freshness(seen["probed_slot"], now["slot"])
        rows[5 * count + index] = (seen["free_windows"] + 1) / (seen["windows"] + 2)


class HoppingAgent(Agent, Strategy):
    """An agent of `cogsched/Hopping-v0` as a Strategy, for a Hopper or a scenario. It sees what it saw in training.

    Give it `act`, a function from an observation to an action, or subclass it and write that method.
    """

    def start(self, problem: Problem, channels: int) -> None:
        self._terms = HoppingTerms(problem, channels)

    def order(self, slot: Slot) -> list[int]:
        return self._terms.order_of(self.act(self._terms.observe(slot._known)))

    def choose(self, slot: Slot) -> float:
        return self._terms.power_of(self.act(self._terms.observe(slot._known)))
