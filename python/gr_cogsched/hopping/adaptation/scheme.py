"""How the solver's prices become the rule that a link follows. The rule updater sees every scheme through `Scheme`."""

from abc import ABC, abstractmethod

from ...core.allowance import CONTROLLER_LEAD
from ...core.arrays import Floats, Ints
from ..belief.memory import Planner
from ..link.decider import Decider
from ..link.walk import Progress, Rule
from ..plan import Plan
from ..problem import DELAY_AWARE_SCHEMES
from ..solver.model import Model
from .tracker import Tracker


class Scheme(ABC):
    """`adopt` is called between two slots. `change_limits` and `next_rule` may run in any thread."""

    planner: Planner | None = None  # the belief scheme's state, for the compiled code
    lead = CONTROLLER_LEAD  # how far it may spend ahead of the mean limits
    trusts_model = True  # if not, limits that the model cannot meet are no reason to refuse a run

    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker
        self.decider = Decider(tracker)

    @abstractmethod
    def first_rule(self, plan: Plan) -> Rule: ...

    @abstractmethod
    def next_rule(self, model: Model, order: Ints, prices: Floats) -> Rule: ...

    def start_on(self, channel: int) -> None:  # noqa: B027
        """Has a scheme that chooses its own order in each slot always sense this channel first."""

    def repriced(self, rule: Rule, model: Model, prices: Floats) -> Rule:
        """Returns the rule in force at another price of delay. It may be called in the middle of a slot."""
        return rule

    @abstractmethod
    def change_limits(self, model: Model) -> None:
        """Called with the model that has the new limits, before `next_rule`."""

    @abstractmethod
    def adopt(self, progress: Progress, prices: Floats, order: Ints, neglected: int) -> None:
        """Puts an update to use. `neglected` is the place in `order` of a channel to sense more often, or 0."""


class SolvedScheme(Scheme):
    """The stopping rule and its baselines. The solver fixes the order and the thresholds until the next update."""

    def first_rule(self, plan: Plan) -> Rule:
        return plan._rule

    def next_rule(self, model: Model, order: Ints, prices: Floats) -> Rule:
        return model.rule(order, prices)

    def repriced(self, rule: Rule, model: Model, prices: Floats) -> Rule:
        return model.rule(rule.order, prices) if model.problem.scheme in DELAY_AWARE_SCHEMES else rule

    def change_limits(self, model: Model) -> None:
        """Each rule is made from the model anyway."""

    def adopt(self, progress: Progress, prices: Floats, order: Ints, neglected: int) -> None:
        progress.walk["explore"] = neglected
        self.tracker.adopt()


class SlotBySlotScheme(Scheme):
    """A scheme that keeps one blank rule, and fills in the order and the thresholds as each slot goes."""

    def __init__(self, model: Model, tracker: Tracker) -> None:
        super().__init__(tracker)
        self._rule = self._blank_rule(model)

    def first_rule(self, plan: Plan) -> Rule:
        return self._rule

    def next_rule(self, model: Model, order: Ints, prices: Floats) -> Rule:
        return self._rule

    def change_limits(self, model: Model) -> None:
        self._rule = self._blank_rule(model)

    def _blank_rule(self, model: Model) -> Rule:
        return model.blank_rule()
