"""Our schemes and policies as agents. Each keeps a hopper or a scheduler, and tells it only what it observes."""

import numpy as np

from ..core import checks
from ..core.arrays import Floats
from ..experiments.hopping.setup import fast_setup
from ..experiments.uplink.trial import Trial
from ..hopping.adaptation.updater import RuleUpdater
from ..hopping.belief import memory
from ..hopping.link import walk
from ..scenario.hopping import HoppingScenario
from ..scenario.loading import Source, load
from ..scenario.plugins import is_own
from ..scenario.uplink import UplinkScenario
from ..uplink import grants, observations
from ..uplink.policies import DEFAULT_POLICY, POLICIES
from .agent import Observation
from .hopping_agent import HoppingAgent, HoppingTerms
from .uplink_agent import UplinkAgent, UplinkTerms

_SCHEMES = "stopping", "belief", "no-delay-limit", "first-free"  # those that decide on each channel in turn
_THIS_SLOT, _LAST_SLOT = 1.0, 0.5  # as a freshness
_ROUNDING = 1 + 1e-5  # so that a power which went through float32 still reaches its MCS


def our_agent(scenario: Source, name: str | None = None) -> HoppingAgent | UplinkAgent:
    """One of our schemes or policies, by default the scenario's, as an agent for that scenario's environment.

    Call it with every observation of an episode, in order. It starts afresh with each episode.
    """
    loaded = load(scenario)
    if isinstance(loaded, HoppingScenario):
        name = name or (loaded.scheme if loaded.scheme in _SCHEMES else _SCHEMES[0])
        return OurScheme(loaded.model_copy(update={"scheme": checks.choice("name", name, _SCHEMES), "k": None}))
    assert isinstance(loaded, UplinkScenario)
    name = name or (DEFAULT_POLICY if is_own(loaded.policy) else loaded.policy)
    return OurPolicy(loaded.model_copy(update={"policy": checks.choice("name", name, POLICIES)}))


class OurScheme(HoppingAgent):
    def __init__(self, scenario: HoppingScenario) -> None:
        self._scenario = scenario
        _, self._told, self._overhead = fast_setup(scenario)
        self._own_terms = HoppingTerms(self._told, scenario.channels)
        self._begin()

    def _begin(self) -> None:
        self._updater = RuleUpdater(self._told, self._scenario.channels, self._overhead, self._scenario.feedback)
        self._order: list[int] = []  # of the slot that is open

    def act(self, observation: Observation) -> Floats:
        terms = self._own_terms
        seen = {name: observation[place] for name, place in terms.fields.items()}
        if seen["is_offer"]:
            self._pass_channels(seen, _THIS_SLOT, int(seen["position"]))
            return terms.action_for(power=self._take_step(seen, float(seen["snr"]) / terms.reference))
        updater = self._updater
        if self._order and seen["is_first"]:
            self._begin()
        elif self._order:
            self._pass_channels(seen, _LAST_SLOT, len(self._order))
            walk.end_slot(updater.rule, updater.progress, 0)
            updater.update_if_due(int(updater.progress.walk[0]["slot"]))
        return terms.action_for(order=self._open_slot())

    def _open_slot(self) -> list[int]:
        state = self._updater.rule, self._updater.progress
        self._updater.scheme.decider.open_slot(*state)
        self._order = [walk.channel_at(*state, step) for step in range(len(state[0].airtime))]
        return self._order

    def _pass_channels(self, seen: dict[str, Observation], freshness: float, end: int) -> None:
        """Those that were sensed and never offered."""
        for channel in self._order[self._updater.progress.walk[0]["step"] : end]:
            if seen["reading_freshness"][channel] == freshness:
                self._take_step(seen, None)

    def _take_step(self, seen: dict[str, Observation], gain: float | None) -> float:
        state, tracker = (self._updater.rule, self._updater.progress), self._updater.tracker
        if not self._order or walk.slot_is_over(*state):  # it chose a burst that the environment's limits refused
            return 0.0
        step = int(state[1].walk[0]["step"])
        reading = round(float(seen["reading"][self._order[step]]) * self._own_terms.top_reading)
        memory.recall(tracker.beliefs, self._updater.scheme.planner, *state, step, reading)
        if gain is None or not walk.is_worth_probing(*state, step, reading):
            gain = -1.0
        else:
            tracker.note_gain(state[1], self._order[step], gain)
        return walk.take_step(*state, reading, np.array([gain])).power


class OurPolicy(UplinkAgent):
    def __init__(self, scenario: UplinkScenario) -> None:
        self._trial = Trial(scenario)
        self._own_terms = UplinkTerms(self._trial.cell)
        self._begin()

    def _begin(self) -> None:
        scenario = self._trial.scenario
        self._scheduler = self._trial.new_scheduler(scenario.policy, scenario.seed)
        self._totals = np.zeros((3, len(scenario.users)), np.int64)  # arrived, refused and expired

    def act(self, observation: Observation) -> Floats:
        seen = {name: observation[place].astype(float) for name, place in self._own_terms.fields.items()}
        if seen["is_first"] and self._scheduler.cell["slot"][0]:
            self._begin()
        scheduler, action = self._scheduler, np.zeros(self._own_terms.action_size, np.float32)
        news = np.array([seen["arrived"], seen["refused"], seen["expired"]], np.int64)
        if seen["elapsed"] > 1:  # slots with no packet, or no free channel
            self._open_slot(seen, np.maximum(seen["backlog"] - news[0] + news[1], 0), int(seen["elapsed"]) - 2)
        self._totals += news
        if seen["elapsed"]:
            self._open_slot(seen, seen["backlog"], 0)
        top = float(scheduler.cell["max_power"][0])
        for user in seen["backlog"].nonzero()[0]:
            scheduler.users[user]["interference_gain"] = seen["interference"][user] / top
            observations.note_gain(scheduler.users, user, seen["snr"][user] / top)
        if seen["backlog"].any():
            user, power = scheduler.offer_channel(int(abs(scheduler.airtimes - seen["airtime"]).argmin()))
            if power > 0:
                action[user] = min(_ROUNDING * power / grants.most_power(scheduler.cell, scheduler.users, user), 1)
        return action  # type: ignore[return-value]

    def _open_slot(self, seen: dict[str, Floats], backlogs: Floats, skipped: int) -> None:
        cell, users = self._scheduler.cell, self._scheduler.users
        for user, (arrived, refused, expired) in enumerate(self._totals.T.tolist()):
            bits_left = seen["head_left"][user] * self._own_terms.packet_bits if backlogs[user] else 0.0
            head = int(backlogs[user]), bits_left, int(cell["slot"][0] - seen["waited"][user])
            counts = arrived, arrived * float(users[user]["packet_bits"]), refused, expired
            observations.take_report(cell, users, user, *head, *counts, bool(seen["present"][user]))
        self._scheduler.open_slot(skipped)
