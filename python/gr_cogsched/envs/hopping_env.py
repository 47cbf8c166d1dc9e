"""cogsched/Hopping-v0: a step is one of a Strategy's decisions, and the reward is the throughput."""

from typing import Any

from ..core.compilation import entry_point
from ..experiments.hopping.air import truth_of
from ..experiments.hopping.setup import fast_setup
from ..hopping.adaptation.updater import RuleUpdater
from ..hopping.plugin.knowledge import new_knowledge, note_slot
from ..metrics.tally import COLLISIONS, ENERGY, FRAMES_MET, INTERFERENCE, Tally
from ..scenario.hopping import HoppingScenario
from ..scenario.loading import Source
from ..sim.stepped_hopping import SteppedLink
from .agent import Observation
from .hopping_agent import HoppingTerms
from .scenario_env import PrimaryLosses, ScenarioEnv, load_kind

_SLOTS = 2000  # of an episode


class HoppingEnv(ScenarioEnv):
    def __init__(
        self, scenario: Source | None = None, slots: int | None = None, render_mode: str | None = None
    ) -> None:
        """It draws nothing. `render_mode` is taken because training libraries pass it."""
        loaded: HoppingScenario = load_kind(scenario, "hopping")
        self._scenario = loaded.model_copy(update={"scheme": "first-free", "k": None})  # as under a strategy
        self._problem, self._told, self._overhead = fast_setup(self._scenario)
        self._terms = terms = HoppingTerms(self._told, loaded.channels)
        length = (loaded.slots or _SLOTS) if slots is None else slots
        super().__init__(length, loaded.seed, terms.fields, terms.size, terms.action_size)

    def _begin(self, seed: int) -> Observation:
        scenario, tally = self._scenario, Tally(1, 1)
        truth = truth_of(scenario.model_copy(update={"seed": seed}), self._problem, 0)
        self._updater = updater = RuleUpdater(self._told, scenario.channels, self._overhead, scenario.feedback, True)
        self._known, self._sums, self._is_offering = new_knowledge(scenario.channels), tally.batch(0), False
        self._link = SteppedLink(updater, self._known, truth.world, truth.sensors, tally)
        self._losses = PrimaryLosses(truth.world, self.slots, self._told.limits.max_primary_loss)
        self._note_slot = entry_point(note_slot, self._known, updater.rule, updater.progress)
        self._note_slot(self._known, updater.rule, updater.progress)
        return self._terms.observe(self._known)

    def _advance(self, action: Any) -> tuple[Observation, float, bool, dict[str, Any]]:
        updater, power = self._updater, 0.0
        if self._is_offering:
            power = self._terms.power_of(action)
        else:
            updater.rule.order[:] = self._terms.order_of(action)
        self._is_offering, bursts, nats = self._link.resume(self._sums, power)
        if not self._is_offering:
            self._note_slot(self._known, updater.rule, updater.progress)
        info = self._losses.add_to(self._info(bursts), self._link.slot)
        return self._terms.observe(self._known), nats, self._link.slot == self.slots, info

    def _info(self, bursts: int) -> dict[str, Any]:
        (spent,), slots = self._sums.tolist(), int(not self._is_offering)
        self._sums.fill(0)
        energy, interference, collisions = spent[ENERGY], spent[INTERFERENCE], spent[COLLISIONS]
        limits, deadline, costs = self._told.limits, self._told.deadline, {}
        if limits.avg_power:
            costs["avg_power"] = energy - slots * limits.avg_power
        if limits.avg_interference:
            costs["avg_interference"] = interference - slots * limits.avg_interference
        if limits.max_collision:
            costs["max_collision"] = collisions - slots * limits.max_collision
        if limits.max_delay:
            costs["max_delay"] = slots - bursts * limits.max_delay
        if deadline:
            frames = slots * (self._link.slot % deadline.slots == 0)
            costs["deadline"] = frames * deadline.success - spent[FRAMES_MET]
        return {
            "slots": slots,
            "bursts": bursts,
            "energy": energy,
            "interference": interference,
            "collisions": collisions,
            "costs": costs,
        }
