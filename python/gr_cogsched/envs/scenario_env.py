"""What both environments share: a scenario, episodes of a fixed number of slots, and seeds."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from ..core import checks
from ..core.draws import MAX_SEED
from ..errors import InputError, RunError
from ..metrics.primary_loss import LOST, LOST_ALONE, SENT
from ..scenario.loading import Source, load
from ..scenario.schema import MOST_SLOTS
from ..sim.primary_links import count_run, modelled_counts
from ..sim.world import World
from .agent import LARGEST, Fields, Observation

Step = tuple[Observation, float, bool, bool, dict[str, Any]]


def load_kind(source: Source | None, kind: str) -> Any:
    if source is None:
        raise InputError(f"The environment needs scenario=PATH. Write one with: cogsched new {kind}")
    if (scenario := load(source)).kind != kind:
        raise InputError(f"This scenario's kind is {scenario.kind}. Use cogsched/{scenario.kind.title()}-v0.")
    return scenario


class PrimaryLosses:
    """Adds to each step's `info` the packets of the world's primaries that have ended during it."""

    def __init__(self, world: World, slots: int, limit: float | None) -> None:
        count_run(world, slots)
        self._world, self._limit, self._counted = world, limit, np.zeros((1, 3))

    def add_to(self, info: dict[str, Any], slot: int) -> dict[str, Any]:
        if (counts := modelled_counts(self._world, slot)) is not None:
            before, self._counted = self._counted, counts.sum(axis=1)
            new = self._counted - before
            info["primary_packets"], info["primary_destroyed"] = new[:, SENT], new[:, LOST] - new[:, LOST_ALONE]
            if self._limit:
                info["costs"]["max_primary_loss"] = info["primary_destroyed"] - self._limit * info["primary_packets"]
        return info


class ScenarioEnv(gymnasium.Env[Observation, Any]):
    """The base of both environments. `fields` says where each named part of an observation is."""

    def __init__(self, slots: int, first_seed: int, fields: Fields, size: int, action_size: int) -> None:
        self.slots, self.fields = checks.whole("slots", slots, 1, MOST_SLOTS), fields
        self.observation_space = Box(0, LARGEST, (size,), np.float32)
        self.action_space = Box(0, 1, (action_size,), np.float32)
        self._first_seed, self._is_running = first_seed, False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Starts an episode, in the world that `run` has with this seed. The first seed defaults to the scenario's."""
        seed = self._first_seed if seed is None and self._np_random is None else seed
        super().reset(seed=seed)
        world_seed = int(self.np_random.integers(MAX_SEED)) if seed is None else seed % (MAX_SEED + 1)
        self._is_running = True
        return self._begin(world_seed), {"seed": world_seed}

    def step(self, action: Any) -> Step:
        if not self._is_running:
            raise RunError("No episode is under way. Call reset first.")
        observation, reward, is_over, info = self._advance(action)
        self._is_running = not is_over
        return observation, reward, False, is_over, info  # the radios would go on, so an episode is only cut off

    def _begin(self, seed: int) -> Observation:
        raise NotImplementedError

    def _advance(self, action: Any) -> tuple[Observation, float, bool, dict[str, Any]]:
        raise NotImplementedError
