"""cogsched/Uplink-v0: a step is one of a Policy's decisions, and the reward is minus the waiting until the next."""

from typing import Any

import numpy as np

from ..core.arrays import Floats, Records
from ..core.compilation import entry_point, kernel
from ..experiments.uplink.trial import Trial, new_uplink_world
from ..metrics.scoring import new_score
from ..metrics.tally import COLLISIONS, DELIVERED, ENERGY, INTERFERENCE, Tally
from ..scenario.loading import Source
from ..scenario.uplink import UplinkScenario
from ..sim.stepped_uplink import SteppedCell
from ..uplink.policies import DEFAULT_POLICY
from .agent import Observation
from .scenario_env import PrimaryLosses, ScenarioEnv, load_kind
from .uplink_agent import UplinkAgent, UplinkTerms

_SLOTS = 10_000  # of an episode
_WAITING, _DELIVERED, _DROPPED, _DELAY_COST, _RATIO_COST = range(5)


class UplinkEnv(ScenarioEnv):
    def __init__(
        self, scenario: Source | None = None, slots: int | None = None, render_mode: str | None = None
    ) -> None:
        """The environment draws nothing. It takes `render_mode` because training libraries pass it."""
        loaded: UplinkScenario = load_kind(scenario, "uplink")
        self._trial = Trial(loaded.model_copy(update={"policy": DEFAULT_POLICY}))  # never loads a user's policy file
        cell, terms = self._trial.cell, UplinkTerms(self._trial.cell)
        self._bounds = np.array([[user.max_delay or 0.0, user.delivery_ratio or 0.0] for user in cell.users], float)
        self._has_delay_bounds, self._has_ratios = self._bounds.any(axis=0).tolist()
        length = (loaded.slots or _SLOTS) if slots is None else slots
        super().__init__(length, loaded.seed, terms.fields, terms.size, terms.action_size)

    def _begin(self, seed: int) -> Observation:
        trial, users = self._trial, len(self._bounds)
        scheduler, queues, tally = trial.new_scheduler(UplinkAgent(), seed), trial.new_queues(seed), Tally(1, users)
        world = new_uplink_world(trial.scenario, seed)
        self._losses = PrimaryLosses(world, self.slots, trial.cell.limits.max_primary_loss)
        self._cell = SteppedCell(scheduler, queues, world, trial.new_sensors(scheduler, world), tally, new_score(users))
        self._terms, self._state = UplinkTerms(trial.cell), (scheduler.cell, scheduler.users)
        self._sums, self._counted_slots = tally.batch(0), 0
        self._accounts = self._sums, self._cell.waiting, queues.states, self._bounds, np.zeros((2, users))
        self._tally_step = entry_point(_tally_step, *self._accounts, np.zeros((1, 1)))
        self._cell.resume(self._sums, self.slots)
        return self._terms.observe(*self._state)

    def _advance(self, action: Any) -> tuple[Observation, float, bool, dict[str, Any]]:
        is_offering = self._cell.resume(self._sums, self.slots, *self._terms.choice_of(action, *self._state))
        by_user, slot = np.empty((_RATIO_COST + 1, len(self._bounds))), int(self._cell.place["slot"])
        waiting, energy, interference, collisions = self._tally_step(*self._accounts, by_user)
        slots, self._counted_slots = slot - self._counted_slots, slot
        costs: dict[str, Any] = {}
        if budget := self._trial.cell.limits.avg_interference:
            costs["avg_interference"] = interference - slots * budget
        if most := self._trial.cell.limits.max_collision:
            costs["max_collision"] = collisions - slots * most
        if self._has_delay_bounds:
            costs["max_delay"] = by_user[_DELAY_COST]
        if self._has_ratios:
            costs["delivery_ratio"] = by_user[_RATIO_COST]
        info = {
            "slots": slots,
            "energy": energy,
            "interference": interference,
            "collisions": collisions,
            "waiting": by_user[_WAITING],
            "delivered": by_user[_DELIVERED],
            "dropped": by_user[_DROPPED],
            "costs": costs,
        }
        return self._terms.observe(*self._state), -waiting, not is_offering, self._losses.add_to(info, slot)


@kernel
def _tally_step(
    sums: Floats, waiting: Floats, queues: Records, bounds: Floats, counted: Floats, out: Floats
) -> tuple[float, float, float, float]:
    """Moves a step's sums into `out`, by user. `counted` has the packets let in and dropped before this step."""
    waited = energy = interference = collisions = 0.0
    for user in range(len(queues)):
        queue, max_delay, ratio = queues[user], bounds[user, 0], bounds[user, 1]
        turned_away = queue["refused"] + queue["overflowed"]
        admitted = queue["arrived"] - turned_away - counted[0, user]
        dropped = turned_away + queue["expired"] + queue["abandoned"] - counted[1, user]
        counted[0, user] += admitted
        counted[1, user] += dropped
        delivered = sums[user, DELIVERED]
        out[_WAITING, user], out[_DELIVERED, user], out[_DROPPED, user] = waiting[user], delivered, dropped
        out[_DELAY_COST, user] = waiting[user] - max_delay * admitted if max_delay else 0.0  # by Little's law
        out[_RATIO_COST, user] = ratio * (delivered + dropped) - delivered if ratio else 0.0
        waited, energy = waited + waiting[user], energy + sums[user, ENERGY]
        interference, collisions = interference + sums[user, INTERFERENCE], collisions + sums[user, COLLISIONS]
        waiting[user] = 0.0
        for column in range(sums.shape[1]):
            sums[user, column] = 0.0
    return waited, energy, interference, collisions
