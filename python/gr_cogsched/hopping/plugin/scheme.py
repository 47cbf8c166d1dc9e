"""The rule updater's part in a link that a user's Strategy or a learning agent decides for."""

from ...core.allowance import PLUGIN_LEAD
from ...core.arrays import Floats, Ints
from ..adaptation.scheme import SlotBySlotScheme
from ..link.walk import Progress, Rule
from ..solver.model import Model


class StrategyScheme(SlotBySlotScheme):
    """The solver only supplies the prices behind `slot.water_filling`, and the order to fall back on."""

    lead = PLUGIN_LEAD

    def _blank_rule(self, model: Model) -> Rule:
        """A strategy's bursts are held to the limit on a primary's loss, and not weighed against its price."""
        return model.blank_rule()._replace(gain_tables=None)

    def adopt(self, progress: Progress, prices: Floats, order: Ints, neglected: int) -> None:
        """Which channels to explore is the strategy's own choice."""
        self.tracker.adopt()
