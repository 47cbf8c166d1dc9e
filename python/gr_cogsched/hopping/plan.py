"""A solved rule, and what it predicts."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..core import checks
from ..modem.planning import NO_MARGINS
from ..primaries.belief import NO_PRIMARY
from .link.walk import Rule, burst_power
from .solver.induction import frame_state
from .solver.loss_choice import Weighed
from .solver.losses import Losses, weigh_at

_MOST_LOG_GAIN = 60.0


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A solved rule, and the means over slots that it is predicted to yield.

    The rule stops on a channel whose gain gamma exceeds `threshold_at`, and sends with P = (1 / lambda_P - 1 / gamma)+.

    The prices are the limits' Lagrange multipliers. Powers are in units of the noise. Throughput, power and delay are
    per user; interference and collisions cover all users.
    """

    throughput_nats: float  # U, per channel use
    power: float  # S
    delay: float  # 1 / p, in slots
    interference: float  # I
    collisions: float  # bursts per slot that fall on an active primary
    frame_success: float | None  # with a deadline
    order: list[int]  # channel numbers, as they are sensed; without those that no slot has time for
    order_is_exact: bool  # false if `order: best` could not rule out every other order
    power_price: float  # lambda_P: overlay's water-filling cut-off
    interference_price: float  # lambda_I
    collision_price: float
    delay_price: float  # lambda_D, or the price of an online deadline if that is higher
    _rule: Rule = field(repr=False, compare=False)
    primary_loss: list[float] = field(default_factory=list)  # the share that it destroys of each of the `primaries`
    primary_loss_prices: list[float] = field(default_factory=list)  # of one destroyed packet of each
    _losses: Losses | None = field(default=None, repr=False, compare=False)

    @property
    def thresholds(self) -> list[float]:
        """gamma_th for each channel of `order`: in overlay where it reads free, and in underlay at a statistic of 0."""
        return [self.threshold_at(position) for position in range(len(self.order))]

    def threshold_at(self, position: int, statistic: float = 0.0) -> float:
        """The least gain to stop at, before any user is served and at the start of a frame."""
        rule, reading = self._rule, self._reading(position, statistic)
        state = frame_state(rule.frame_packets, rule.frame_slots, rule.frame_packets) if rule.online else 0
        entry = float(rule.thresholds[state, position, reading]) if reading < rule.cutoffs.shape[1] else math.inf
        if entry == math.inf or self._weighed(position, reading, 1.0) is None:
            return entry
        low, high = -_MOST_LOG_GAIN, _MOST_LOG_GAIN  # the entry is the worth that a burst must beat
        while high - low > 1e-9:
            best = self._weighed(position, reading, math.exp(middle := (low + high) / 2))
            low, high = (low, middle) if best is not None and best.worth > entry else (middle, high)
        return math.exp(high) if high < _MOST_LOG_GAIN else math.inf

    def power_at(self, position: int, gain: float, statistic: float = 0.0) -> float:
        """The burst's power, or 0 where the rule goes on to the next channel."""
        if not checks.number("gain", gain, 0) > self.threshold_at(position, statistic):
            return 0.0
        reading = self._reading(position, statistic)
        if (best := self._weighed(position, reading, float(gain))) is not None:
            return best.power
        cutoff = self._rule.cutoffs[position, reading]
        return burst_power(self._rule, position, float(gain), cutoff, NO_MARGINS, self._rule.max_power)[0]

    def _weighed(self, position: int, reading: int, gain: float) -> Weighed | None:
        """Returns the best burst beside a primary that is a link of its own, or None if this channel has none."""
        rule, losses, channel = self._rule, self._losses, self.order[position]
        if losses is None or (index := losses.primary_of[channel]) == NO_PRIMARY:
            return None
        price, cutoff = self.primary_loss_prices[index] / rule.airtime[position], rule.cutoffs[position, reading]
        step = channel, int(position), reading
        return weigh_at(losses, step, price, rule.mcs_tables[position], gain, cutoff, rule.max_power)

    def _reading(self, position: int, statistic: float) -> int:
        checks.whole("position", position, 0, len(self.order) - 1)
        return int(np.searchsorted(self._rule.edges, checks.number("statistic", statistic, 0)))
